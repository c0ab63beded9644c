"""What the next year will cost, by component and unit, as things are done now and as advised.

Each simulated future's events are priced. A stated cost is exact. One from the log is uncertain in
its mean and varies from job to job, and both are drawn as gammas with the recorded dispersion.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan.advice import policy
from shipstan.advice.changes import ALL
from shipstan.advice.repairs import Prices, streams_for
from shipstan.data.logs.kinds import plain_kind
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.periods import calendar_seconds, mismatch
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.forecast.words import name_of, span
from shipstan.output import Requested, chance, estimate, interval_of
from shipstan.output.summaries import central

#: The row of planned jobs that are on no one component, such as overhauls.
WHOLE = "whole unit"
#: That of a stated cost, whose gamma draws are then exact.
_LEAST_DISPERSION = 2.0**-200


@dataclass(frozen=True)
class Budget:
    #: The forecaster under each policy, the present one first.
    policies: Mapping[str, Forecaster]
    prices: Prices

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The spend under each policy on each unit and component, and on ALL of either."""
        tables = []
        for name, forecaster in self.policies.items():
            rng, fleet = np.random.default_rng(0), [0.0, 0.0]
            for subject in forecaster.in_service:
                own = self._spend(forecaster, subject, rng)
                tables.append(self._summary(*own, policy=name, unit=subject.name))
                fleet = [total + more for total, more in zip(fleet, own, strict=True)]
            tables.append(self._summary(*fleet, policy=name, unit=None))
        table = pd.concat(tables, ignore_index=True)
        return table[(table["component"] != WHOLE) | (table["expected"] > 0)]

    def by_component(self) -> pd.DataFrame:
        return self.rows[self.rows["unit"].isna()].drop(columns="unit").reset_index(drop=True)

    def by_unit(self) -> pd.DataFrame:
        return self.rows.dropna(subset="unit").reset_index(drop=True)

    def requested(self) -> Requested:
        """Give the spend under each policy, and where most of it goes."""
        forecaster = self._present
        if not self.has_period:
            why = mismatch("budget_period", forecaster.time_unit)
            return Requested(f"There is no budget: {why}")
        table = self.by_component()
        now, *later = table[table["component"] == ALL].itertuples()
        basis = " at the log's costs" if self.prices.recorded else ""
        text = f"{self._period_name} should cost about {self._amount(now)}{basis}"
        units = self.by_unit().query("policy == @now.policy and component == @ALL")
        if len(units) > 1 and now.expected > 0:
            most = next(units.nlargest(1, "expected").itertuples())
            share = chance(most.expected / now.expected)
            text += f", {share} of it on {name_of(forecaster, most.unit)}"
        text += "."
        which = "adopted" if forecaster.options.replace_at else policy.ADVISED
        for row in later:
            saving = now.expected - row.expected
            text += (
                f" The {which} intervals {'save' if saving >= 0 else 'add'} "
                f"{estimate(abs(saving), 2)}, making it {self._amount(row)}."
            )
        costs = self._job_costs[forecaster.timetable.table["overhaul"].to_numpy(bool)]
        priced = len(costs) > 0 and not np.isnan(costs).any()
        if forecaster.records.renewals["overhaul"].any() and not priced:
            text += " That leaves out overhauls, which need a cost and an interval."
        parts = table[table["component"] != ALL].pivot_table("expected", "component", "policy")
        parts = parts.reindex(columns=list(self.policies)).sort_values(now.policy, ascending=False)
        parts = parts.rename(columns={policy.ADVISED: which}).rename(columns=str.capitalize)
        shown = parts.map(estimate).reset_index(names="Component").rename_axis(columns=None)
        return Requested(text, shown if len(parts) else None)

    @property
    def has_period(self) -> bool:
        """Whether the period can be put in the log's unit."""
        return self._period(self._present.in_service[0]) > 0

    def _period(self, subject: UnitAtAge) -> float:
        """Return the period in a unit's own time. A dated log shows how much each unit runs."""
        forecaster, options = self._present, self._present.options
        seconds, calendar = calendar_seconds(options.budget_period), forecaster.records.calendar
        if seconds and calendar and not getattr(options, "utilisation", None):
            return seconds / calendar.pace(subject.number)
        return forecaster.periods.budget or np.nan

    def _spend(
        self, forecaster: Forecaster, subject: UnitAtAge, rng: np.random.Generator
    ) -> tuple[Any, Any]:
        """Return a unit's spend on each component and the WHOLE: expected, and in each future."""
        time, (price, dispersion, records) = self._period(subject), self._event_costs
        replaced = policy.replacements(forecaster, self.prices.kinds, subject, time)
        # A replacement in good time costs what was stated, or else as much as the dearest event.
        each = np.where(self.prices.replacements > 0, self.prices.replacements, price.max(axis=0))
        expected = spend = np.atleast_2d(replaced * each)
        for place in np.flatnonzero(price.any(axis=1)):
            kind = [self.prices.kinds[place]]
            law = forecaster.by_component(streams_for(forecaster, kind), subject, time, kinds=kind)
            events = law.simulated + rng.poisson(np.minimum(law.poisson, 1e15))
            size = records[place] / dispersion[place]  # The same draws serve every unit.
            mean = price[place] * np.random.default_rng(place).gamma(size, 1 / size, events.shape)
            spend = spend + mean * rng.gamma(events / dispersion[place], dispersion[place])
            expected = expected + price[place] * law.mean
        jobs = forecaster.jobs(subject)
        due = jobs.each_within(time) * np.nan_to_num(self._job_costs[jobs.row])
        planned = np.bincount(self._job_columns[jobs.row], due, price.shape[1] + 1)
        whole = (0, 0), (0, 1)
        return np.pad(expected, whole).mean(axis=0) + planned, np.pad(spend, whole) + planned

    def _summary(self, expected: Any, spend: Any, **labels: str | None) -> pd.DataFrame:
        forecaster, spend = self._present, np.column_stack([spend.sum(axis=1), spend])
        lower, _, upper = central(spend, forecaster.options.interval)
        names = [ALL, *forecaster.component_names, WHOLE]
        figures = {"expected": np.r_[expected.sum(), expected], "lower": lower, "upper": upper}
        table = pd.DataFrame(labels | {"component": names} | figures)
        return table if forecaster.components else table[:1]

    def _amount(self, row: Any) -> str:
        return f"{estimate(row.expected, 2)} {interval_of(row, self._present.options.interval)}"

    @property
    def _present(self) -> Forecaster:
        return self.policies[policy.PRESENT]

    @property
    def _period_name(self) -> str:
        forecaster, asked = self._present, self._present.options.budget_period
        clock = forecaster.clock
        dated = forecaster.records.calendar or clock.utilisation or clock.kind == "calendar"
        if dated and calendar_seconds(asked):
            return f"The next {'year' if asked == '1 year' else asked}"
        nonstop = f" ({asked} with no stop)" if calendar_seconds(asked) else ""
        return f"The next {span(forecaster, forecaster.periods.budget or np.nan)}{nonstop}"

    @cached_property
    def _event_costs(self) -> np.ndarray:
        """The mean, dispersion and records of an event's cost, shaped (3, kind, component)."""
        price, found = self.prices.events.copy(), self.prices.recorded
        # Replacements that come at a set age are planned in all but name.
        replaces = [plain_kind(kind) == "replacement" for kind in self.prices.kinds]
        for column, part in self._present.of_repairs.parts.items():
            if part.set_age > 0 and self.prices.replacements[column] > 0:
                price[replaces, column] = self.prices.replacements[column]
        dispersion = np.where(price == found.mean, found.dispersion, 0) if found else 0 * price
        records = found.records if found else np.ones(price.shape)
        return np.array([price, np.maximum(dispersion, _LEAST_DISPERSION), records])

    @cached_property
    def _job_columns(self) -> np.ndarray:
        """The component of each job on the timetable. The WHOLE comes after the components."""
        names, jobs = self._present.components, self._present.timetable.table
        return pd.Index(names).get_indexer(jobs["component"]) % (len(names) + 1)

    @cached_property
    def _job_costs(self) -> np.ndarray:
        """The cost of each job on the timetable: as stated, as in the log, or as any event's."""
        forecaster, jobs = self._present, self._present.timetable.table
        price, keys = self._event_costs[0], ["kind", "component", "overhaul"]
        price = np.column_stack([price, price.min(axis=1)])
        usual = price[pd.Index(self.prices.kinds).get_indexer(jobs["kind"]), self._job_columns]
        found = pd.Series(usual, jobs.index).mask(jobs["overhaul"].astype(bool))
        if self.prices.recorded:
            done = forecaster.events.query("planned and cost >= 0").groupby(keys)
            means = (done["cost"].sum() / done["count"].sum()).rename("mean")
            found = jobs[keys].join(means, on=keys)["mean"].fillna(found)
        stated = dict(enumerate(self.prices.replacements))
        stated[WHOLE_UNIT] = forecaster.options.overhaul_cost or np.nan
        renewed = pd.Series(policy.renewed_by_jobs(forecaster), jobs.index)
        return renewed.map(stated).fillna(found).to_numpy(float)
