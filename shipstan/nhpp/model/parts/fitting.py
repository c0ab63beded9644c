"""Fit the default model, one Stan program after another.

Each program takes the posterior means of those before it as known factors on the rate:

1. ``nhpp_wear``: which parts wear, and what renews them.
2. ``nhpp_repeats``: how often a stop that comes soon after another is the same fault again.
3. ``nhpp_changes``: lasting changes in one component or all, on one unit or across the fleet.
4. ``nhpp_shares`` and ``nhpp_drift``: how stops divide among components and kinds.
5. ``nhpp_calendar``: the calendar and the season.
6. ``nhpp_drift`` again: the follow-ups of a stop, where stops come in quick runs.
7. ``nhpp_stops``: each unit's rate of stops, with its overhauls, drift and repair effect.

A program is skipped where the records show no sign of its terms.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from shipstan.engine import Posterior, Sampler, Tuning, sample_well
from shipstan.forecast.records import Records
from shipstan.nhpp.model.parts.calendar import CalendarData
from shipstan.nhpp.model.parts.changes import ChangeData
from shipstan.nhpp.model.parts.design import Design
from shipstan.nhpp.model.parts.drift import drift_fields
from shipstan.nhpp.model.parts.follow_ups import FollowUps
from shipstan.nhpp.model.parts.periods import Periods
from shipstan.nhpp.model.parts.shares import NAMES
from shipstan.nhpp.model.parts.wear import WearData

_TUNING = Tuning(warmup=250, adapt_delta=0.9, init_radius=1.0)
_FEW_PARAMETERS = Tuning(warmup=200, adapt_delta=0.9, init_radius=1.0)
#: This many units or components pin their spreads down, so the sampler can take longer steps.
_MANY, _LONGER_STEPS = 100, Tuning(warmup=200, adapt_delta=0.75, init_radius=1.0)
#: How shares drift is learned from the busiest: this many across the fleet, and this many on units.
_FLEET_SERIES, _UNIT_SERIES = 12, 40
_SHARE = ["level", "slope", "rate_spread", "trend_spread", "member_spread"]
_STOPS = ["level", "trend", "fleet_level", "fleet_trend", "rate_spread", "trend_spread", "effect"]
_STOPS += ["walk_steps", "repair_terms", "walk_size", "drift_size", "persistence", "repair_size"]
_STOPS += ["restoration"]


@dataclass
class Stages:
    """The draws of the programs run so far, each shaped (draw, ...)."""

    sampler: Sampler
    draws: dict[str, np.ndarray] = field(default_factory=dict)
    runs: list[Posterior] = field(default_factory=list)

    def read(self, name: str) -> np.ndarray:
        size = self.sampler.chains * self.sampler.draws
        return self.draws[name].reshape(size, -1) if name in self.draws else np.empty((size, 0))

    def run(
        self, program: str, data: Mapping[str, Any], keep: list[str], tuning: Tuning = _TUNING
    ) -> Posterior:
        sampler = self.sampler.stream(f"{program} {len(self.runs)}")
        self.runs.append(sample_well(program, data, sampler, tuning=tuning, keep=keep))
        return self.runs[-1]

    def add(self, draws: Mapping[str, np.ndarray]) -> None:
        """Keep the draws that are not empty."""
        self.draws |= {name: values for name, values in draws.items() if values.size}


def fit_parts(stages: Stages, records: Records, *, pooled: bool) -> Design:
    """Run every stage but the last, and return the design that the last is fitted to."""
    design = Design.of(records, stages.read, pooled=pooled)
    for step in (_wear, _repeats, _changes, _shares, _calendar, _follow_ups):
        step(stages, design)
        design = replace(design)  # It forgets what it worked out from the earlier draws.
    return design


def fit_stops(stages: Stages, design: Design, priors: Mapping[str, Any]) -> Posterior:
    """Run the last stage, and return Stan's draws with the level of the mean curve of events."""
    data, rng = design.stop_data, stages.sampler.rng("events per stop")
    program = "nhpp_stops" if design.layout.pooled else "nhpp_stops_fleet"
    tuning = _LONGER_STEPS if data.fields["members"] >= _MANY else _TUNING
    raw = stages.run(program, {**priors, **data.fields}, _STOPS, tuning)
    draws, shift = data.draws(raw)
    patterns = design.patterns[False]
    chances = rng.dirichlet(patterns.chance * (design.layout.stops.total + 1), len(shift))
    draws["events_per_stop"] = np.round(chances @ patterns.events, 12)
    stages.add(draws)
    shift = shift + np.log(draws["events_per_stop"] * (1 + stages.read("follow_ups").sum(axis=1)))
    levels = {
        n: raw.by_chain((raw[n].T + shift).T) for n in ("level", "fleet_level") if n in raw.draws
    }
    kept = {name: values for name, values in raw.draws.items() if name != "restoration"}
    return replace(raw, draws=kept | levels)


def _wear(stages: Stages, design: Design) -> None:
    data = WearData(design.records, design.layout.resolution)
    if design.records.timed and not design.layout.coarse and data.suspects:
        keep = ["part_rule", "part_curve", "wear_chance", "renewal_chance"]
        raw = stages.run("nhpp_wear", data.fields(), keep, _FEW_PARAMETERS)
        stages.add(data.draws(raw["part_rule"], raw["part_curve"]))


def _changes(stages: Stages, design: Design) -> None:
    data = ChangeData(Periods(design.pilot, design.effects), design.layout.pooled, design.fresh)
    if len(design.records.repairs) and data.suspects:
        keep = ["change_period", "level_before", "level_after", "change_chance"]
        stages.add(data.draws(stages.run("nhpp_changes", data.fields(), keep, _FEW_PARAMETERS)))


def _calendar(stages: Stages, design: Design) -> None:
    data = CalendarData(Periods(design.pilot, design.effects), design.layout.stops, design.known)
    if data.could_show:
        keep = ["walk_steps", "season_terms", "walk_size", "season_size"]
        stages.add(data.draws(stages.run("nhpp_calendar", data.fields(), keep)))


def _repeats(stages: Stages, design: Design) -> None:
    if window := design.repeats.window:
        keep = ["repeat_chance", "alike"]
        chance = stages.run("nhpp_repeats", design.repeats.fields(), keep, _FEW_PARAMETERS)[keep[0]]
        stages.add({"repeat_chance": chance, "repeat_window": np.full(len(chance), window)})


def _shares(stages: Stages, design: Design) -> None:
    for column, data in design.share_data.items():
        if data.size == 1:
            continue
        tuning = _LONGER_STEPS if data.size >= _MANY else _TUNING
        raw = stages.run("nhpp_shares", data.fields(), _SHARE, tuning)
        level, slope = (raw[n] - raw[n].mean(axis=1, keepdims=True) for n in ("level", "slope"))
        draws = {f"{NAMES[column]}_level": level, f"{NAMES[column]}_slope": slope}
        draws |= {f"{column}_{name}": raw[name] for name in ("rate_spread", "trend_spread")}
        if not data.pooled:
            draws[f"unit_{column}_rate_spread"] = raw["member_spread"]
        stages.add(draws)
        fields = drift_fields(*data.fleet_counts, data.relative_drift, _FLEET_SERIES)
        _drift(stages, fields, f"{column}_drift", f"{column}_drift_persistence")
        if not data.pooled:
            fields = drift_fields(*data.unit_counts, data.relative_drift, _UNIT_SERIES)
            _drift(stages, fields, f"unit_{column}_drift", f"unit_{column}_drift_persistence")


def _follow_ups(stages: Stages, design: Design) -> None:
    if design.layout.follow_up_states:
        data = FollowUps(design.layout)
        _drift(stages, data.fields(), "follow_up_drift", "follow_up_persistence")
        stages.add({"follow_ups": np.full(len(stages.read("follow_up_drift")), data.mean)})


def _drift(stages: Stages, fields: Mapping[str, Any] | None, size: str, persistence: str) -> None:
    """Fit a drift if there are data for one, and keep its draws under these two names."""
    if fields:
        raw = stages.run("nhpp_drift", fields, ["drift_size", "persistence"], _FEW_PARAMETERS)
        stages.add({size: raw["drift_size"], persistence: raw["persistence"]})
