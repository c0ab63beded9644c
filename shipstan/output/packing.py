"""Store a result's checked data as bytes, exactly and with no pickle."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def pack(tables: Mapping[str, pd.DataFrame], details: Mapping[str, Any]) -> bytes:
    """Return an .npz file with an array for each column, and JSON that describes them."""
    arrays: dict[str, Any] = {}
    described: dict[str, list[dict[str, Any]]] = {}
    for table_name, table in tables.items():
        described[table_name] = []
        for name, column in table.items():
            key = f"column{len(arrays)}"
            arrays[key], facts = _encode(column)
            described[table_name].append({"name": name, "array": key, **facts})
    layout = json.dumps({"tables": described, "details": details}, default=lambda v: v.tolist())
    buffer = io.BytesIO()
    np.savez_compressed(buffer, layout=np.frombuffer(layout.encode(), np.uint8), **arrays)
    return buffer.getvalue()


def unpack(content: bytes) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Return the tables and details that ``pack`` was given."""
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        layout = json.loads(arrays["layout"].tobytes())
        tables = {
            name: pd.DataFrame({c["name"]: _decode(arrays[c["array"]], c) for c in columns})
            for name, columns in layout["tables"].items()
        }
    return tables, layout["details"]


def _encode(column: pd.Series) -> tuple[np.ndarray, dict[str, Any]]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy(), {"type": "number"}
    if isinstance(column.dtype, pd.CategoricalDtype):
        facts = {"labels": column.cat.categories.tolist(), "ordered": bool(column.cat.ordered)}
        return column.cat.codes.to_numpy(), {"type": "category", **facts}
    codes, labels = pd.factorize(column)
    return codes, {"type": str(column.dtype), "labels": labels.tolist()}


def _decode(values: np.ndarray, facts: Mapping[str, Any]) -> pd.Series:
    if facts["type"] == "number":
        return pd.Series(values)
    if facts["type"] == "category":
        return pd.Series(pd.Categorical.from_codes(values, facts["labels"], facts["ordered"]))
    cells = pd.Series(np.array([*facts["labels"], None], dtype=object)[values], dtype=object)
    # Before pandas 3, "str" would spell a missing value out as "None".
    return cells if facts["type"] == "object" else cells.astype(facts["type"]).where(values >= 0)
