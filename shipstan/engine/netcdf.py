"""Groups of labelled arrays in a netCDF file, stored as xarray stores them.

This calls h5netcdf directly, because through xarray every run would take a third of a second more.
"""

from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

#: Each array with the names of its axes. One that is named after its only axis holds the labels.
Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]


def write(
    path: Path | BytesIO, groups: Mapping[str, Variables], attributes: Mapping[str, dict[str, str]]
) -> None:
    """Write each group with its attributes."""
    import h5netcdf
    import h5py

    with h5netcdf.File(path, "w") as file:
        for title, variables in groups.items():
            group = file.create_group(title)
            group.attrs.update(attributes.get(title, {}))
            group.dimensions = {
                axis: size
                for axes, values in variables.values()
                for axis, size in zip(axes, values.shape, strict=True)
            }
            for name, (axes, values) in variables.items():
                if values.dtype.kind in "UO":
                    group.create_variable(name, axes, h5py.string_dtype(), values.astype(object))
                elif values.dtype == bool:  # netCDF has no such type.
                    flags = group.create_variable(name, axes, data=values.view("i1"))
                    flags.attrs["dtype"] = "bool"
                else:
                    group.create_variable(name, axes, data=values)


def read(path: Path | BytesIO) -> tuple[dict[str, Variables], dict[str, dict[str, Any]]]:
    """Return each group's variables, and its attributes."""
    import h5netcdf

    with h5netcdf.File(path, "r", decode_vlen_strings=True) as file:
        groups = {
            title: {name: (v.dimensions, _values(v)) for name, v in group.variables.items()}
            for title, group in file.groups.items()
        }
        return groups, {title: dict(group.attrs) for title, group in file.groups.items()}


def _values(variable: Any) -> np.ndarray:
    values = variable[...]
    return values.astype(bool) if variable.attrs.get("dtype") == "bool" else values
