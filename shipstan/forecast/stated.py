"""What is stated of the components, beyond what their log shows."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field

import numpy as np
import pandas as pd

from shipstan.data.rates import RatePrior


@dataclass(frozen=True)
class Statements:
    """Each mapping is by the name of a component, which need not be in the log."""

    #: Priors on the rate of failure, for each unit of the log's time.
    rates: Mapping[str, RatePrior] = field(default_factory=dict)
    #: Components with the same label learn how one's failure brings on another's.
    sisters: Mapping[str, str] = field(default_factory=dict)
    #: Components with the same label share one base rate.
    alike: Mapping[str, str] = field(default_factory=dict)
    #: A known factor on the base rate, as for a pump that ran for half of the time.
    running: Mapping[str, float] = field(default_factory=dict)

    @property
    def names(self) -> set[str]:
        return {*self.rates, *self.sisters, *self.alike, *self.running}

    def table(self, components: Sequence[str]) -> pd.DataFrame:
        """Return a row for each component, as ``Stated`` reads it. It is empty if nothing is."""
        names = components if self.names else []
        rates = [astuple(self.rates[n]) if n in self.rates else (None,) * 3 for n in names]
        table = pd.DataFrame(rates, columns=["log_rate", "sd", "shape"], dtype=float)
        for column, labels in (("sisters", self.sisters), ("alike", self.alike)):
            keys = [f"set {labels[name]}" if name in labels else f"only {name}" for name in names]
            table[column] = pd.factorize(np.array(keys, object))[0]
        return table.assign(running=[float(self.running.get(name, 1)) for name in names])


@dataclass(frozen=True)
class Stated:
    """The same by the number of each component. An array is None if nothing is stated."""

    rates: Mapping[int, RatePrior] = field(default_factory=dict)
    sisters: np.ndarray | None = None
    alike: np.ndarray | None = None
    running: np.ndarray | None = None

    @staticmethod
    def of(table: pd.DataFrame) -> "Stated":
        rates = {
            int(row.Index): RatePrior(row.log_rate, row.sd, row.shape if row.shape > 0 else None)
            for row in table.dropna(subset="log_rate").itertuples()
        }
        sisters = table["sisters"].to_numpy() if table["sisters"].duplicated().any() else None
        return Stated(rates, sisters, table["alike"].to_numpy(), table["running"].to_numpy())
