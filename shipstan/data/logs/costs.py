"""What each job cost. A cost that cannot be read is unknown, and never stops the reading."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from shipstan.data.cells.dates import Floats
from shipstan.data.files.column import Column
from shipstan.data.logs.columns import jobs
from shipstan.data.logs.rows import Rows
from shipstan.data.sources import Reading

_CURRENCY = re.compile(r"^(?:[A-Z]{0,3}[$€£¥₩₹]|[A-Z]{3}|kr\.?)|(?:[$€£¥₩₹]|[A-Z]{3}|kr\.?)$")


def read_costs(records: Rows) -> Floats:
    """Return each record's cost or NaN. With no total, labour, materials and the like are added."""
    if (column := records["cost"]) is None:
        return np.full(len(records.table), np.nan)
    columns = [column]
    if not records.options.cost_column and jobs.cost(records, column) == jobs.SHARE_OF_COST:
        columns += [other for other in records.unused if jobs.cost(records, other)]
        records.assume(f"A job's cost is {' + '.join(repr(each.name) for each in columns)}.")
    amounts = pd.DataFrame({each.name: _amounts(records, each) for each in columns})
    unread = (amounts.isna() & ~np.column_stack([each.blank for each in columns])).any(axis=1)
    if (shown := unread.to_numpy() & records.events() & records.kept).any():
        records.assume(f"The cost cannot be read, and is unknown, on {records.list_rows(shown)}.")
    return amounts.sum(axis=1, min_count=1).mask(unread).to_numpy()


def _amounts(records: Rows, column: Column) -> Floats:
    """Read a column of money. Amounts in another currency than the commonest are unknown."""
    currency = pd.Series(column.map(lambda cell: "".join(_CURRENCY.findall(cell)), object))
    usual = currency.isin(["", *currency[currency != ""].mode()[:1]]).to_numpy()
    bare = column.map(lambda cell: _CURRENCY.sub("", cell).strip(), object)
    table = replace(records.table.with_text(column.name, bare), reading=Reading())
    amounts = replace(records, table=table).numbers(column.name)
    records.table.reading.assumptions += table.reading.cautions
    return np.where(usual & (amounts >= 0), amounts, np.nan)
