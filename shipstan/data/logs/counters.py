"""Component counters, which start again from zero when the component is renewed."""

import numpy as np
import pandas as pd

from shipstan.data.cells.dates import Floats
from shipstan.data.files.names import Codes
from shipstan.data.logs import kinds
from shipstan.data.logs.rows import Rows
from shipstan.errors import InputError

_NO_RENEWAL = ("check", "maintenance", *kinds.NOT_EVENTS)


def add_up(
    unit: Codes, component: Codes, reading: Floats, kind: np.ndarray, when: Floats
) -> Floats:
    """Return each unit's ages from its components' readings, which are given oldest first.

    A counter restarts where it falls, and after a replacement. A failure restarts it too, unless
    the components keep step better without.
    """
    keys = [unit, component]
    before = pd.Series(reading).groupby(keys).shift()
    renewals = (~pd.Series(kind).isin(_NO_RENEWAL), pd.Series(kind) == "replacement")
    # Rows of one stop share a reading, and have one date or different kinds.
    last = pd.DataFrame({"kind": kind, "when": when}).fillna("").groupby(keys).shift()
    repeats = (before == reading) & (
        (last["when"] == when) | (last["kind"] != pd.Series(kind).fillna(""))
    )
    stop = (~repeats).groupby(keys).cumsum()
    candidates = []
    for renews in renewals:
        renewed = (
            renews.groupby([*keys, stop]).transform("any").groupby(keys).shift(fill_value=False)
        )
        restarts = (renewed & ~repeats) | (reading < before)
        candidates.append(reading + before.where(restarts, 0).groupby(keys).cumsum().to_numpy())
    return min(candidates, key=lambda ages: ((np.diff(ages) < 0) & (np.diff(unit) == 0)).sum())


def ages(records: Rows, reading: Floats, when: Floats | None) -> Floats:
    """Return the records' ages. A start or end row that names no component holds the unit's own."""
    columns = records.columns
    if columns.component is None:
        raise InputError(
            f"{records.table.name}: counters need a column of components. Name it with "
            "--component-column or, if the unit has just one counter, give --time-is gap."
        )
    moment = np.arange(len(reading), dtype=float) if when is None else when
    order = np.lexsort((moment, records.unit))
    order = order[records.component[order] != ""]
    kind = kinds.usual_kinds(records.kind[order], {})
    result = reading.copy()
    component = pd.factorize(records.component[order])[0]
    result[order] = add_up(records.unit[order], component, reading[order], kind, moment[order])
    ends = records.of_kind(kinds.END) & (records.component != "")
    result[ends] = records.greatest(result)[records.unit[ends]]
    records.caution(
        f"{columns.time!r} is each component's own counter, which restarts when it is renewed. "
        f"The unit's age is the sum of its readings in {'file' if when is None else 'date'} order, "
        "which holds only if no renewal is missing. If it is the unit's age, give --time-is age."
    )
    return result
