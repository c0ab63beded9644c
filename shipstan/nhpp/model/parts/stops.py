"""The stops of each unit: the data of the two ``stan/nhpp_stops`` programs, and their draws."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shipstan.engine import Posterior
from shipstan.nhpp import priors
from shipstan.nhpp.model.parts.coordinates import Terms
from shipstan.nhpp.model.parts.drift import walk_basis
from shipstan.nhpp.model.parts.layout import MOST_BANDS, STATE_ENDS, STATES, Layout, OverSpans
from shipstan.nhpp.model.parts.overhauls import Overhauls
from shipstan.nhpp.model.stan_data import Reduced
from shipstan.simulation.curves import PowerLaw


def repair_basis() -> np.ndarray:
    """Return a line and a random walk in log time since the last stop, as (state, term).

    Each moves by 1 when that time grows fourfold. Both are zero just short of the typical gap,
    and where the last stop is not known.
    """
    ends = np.log(STATE_ENDS) / np.log(4)
    middles = np.r_[ends[0] - 0.5, (ends[:-1] + ends[1:]) / 2, ends[-1] + 0.5]
    walk = np.tri(len(middles), len(ends), -1) * np.sqrt(np.diff(middles))
    curves = np.column_stack([middles, walk])
    return np.vstack([curves - curves[np.searchsorted(STATE_ENDS, 1)], np.zeros(len(middles))])


@dataclass(frozen=True)
class Pilot:
    """A rough power law in virtual age, which weights the ages within a piece or a period."""

    overhauls: Overhauls
    restoration: float
    #: The stops, at their virtual ages.
    reduced: Reduced
    shape: float
    reference_age: float

    @staticmethod
    def of(layout: Layout) -> "Pilot":
        """Find the likeliest shape, and the likeliest of a few strengths of overhaul."""
        overhauls, reference, found = layout.overhauls, layout.records.reference_age, []
        for restoration in (0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99) if len(overhauls) else (0.0,):
            stops = overhauls.in_virtual_age(layout.first_stops, restoration)
            by_unit = not layout.pooled
            reduced = Reduced.of(stops, by_unit=by_unit, log_linear=False, reference=reference)
            trend = reduced.fleet_trend()[0]
            pilot = Pilot(overhauls, restoration, reduced, np.exp(np.clip(trend, -3, 3)), reference)
            found.append((reduced.log_likelihood(trend), pilot))
        return max(found, key=lambda pair: pair[0])[1]

    @cached_property
    def oldest(self) -> float:
        """The oldest virtual age in the records."""
        return float(self.reduced.windows["end"].max() * self.reference_age)

    def virtual(self, unit: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Return the virtual age at the start of each span, which holds no overhaul."""
        cycle = self.overhauls.cycle(unit, (start + end) / 2)
        return np.maximum(start - self.overhauls.shed(self.restoration, cycle), 0)

    def between(self, unit: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Return the stops expected in each span, up to a constant."""
        curve = PowerLaw(np.array(self.shape), np.log(self.reference_age))
        return curve.between(self.virtual(unit, start, end), end - start)


class Pieces(NamedTuple):
    """The pieces of one unit, in the log's own unit of time."""

    start: np.ndarray
    end: np.ndarray
    period: np.ndarray
    stops: np.ndarray
    #: The share of each piece in each state, times the known factor.
    states: np.ndarray


@dataclass(frozen=True)
class StopData:
    """The data of one fit; ``stan/data/nhpp_stops.stan`` describes each field."""

    layout: Layout
    pilot: Pilot
    #: The factor on the rate that earlier stages found, and the keys of where it jumps.
    known: OverSpans
    cuts: np.ndarray

    @cached_property
    def fields(self) -> dict[str, Any]:
        layout, pieces, walk, repair = self.layout, self._pieces, self.walk, self.repair
        members, periods = self._reduced["members"], layout.periods
        cells = np.add.outer(np.arange(periods), periods * np.arange(members)).ravel()
        cell = (pieces["member"] * periods + pieces["period"]).to_numpy()
        cell_events = np.bincount(cell, pieces["events"], len(cells))[cells]
        rows = layout.band_shares[0]
        return (
            self._reduced
            | self._overhaul_fields()
            | self._spread_fields()
            | {
                "steps": walk.basis.shape[1],
                "bands": len(rows),
                "walk_basis": rows @ walk.basis,
                "band_events": np.bincount(pieces["row"], pieces["events"], len(rows)),
                "repair_steps": repair.basis.shape[1],
                "states": STATES,
                "repair_basis": repair.basis,
                "state_events": self._state_events,
                "pieces": len(pieces),
                "piece_member": pieces["member"].to_numpy() + 1,
                "piece_band": pieces["row"].to_numpy() + 1,
                "piece_cycle": pieces["cycle"].to_numpy() + 1,
                "piece_start": pieces["start"].to_numpy(),
                "piece_end": pieces["end"].to_numpy(),
                "piece_states": self._states,
                "periods": periods,
                "cell_events": cell_events,
                "cell_first": np.searchsorted(cell, cells) + 1,
                "cell_next": np.searchsorted(cell, cells, "right") + 1,
                "departure_scales": list(priors.DEPARTURES),
                "trend_shear": walk.shear,
                "walk_information": walk.information,
                "walk_score": walk.score,
                "repair_information": repair.information,
                "repair_score": repair.score,
                "cell_size": float(cell_events @ cell_events / max(cell_events.sum(), 1)),
            }
        )

    def draws(self, raw: Posterior) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return the draws of all that leaves the power law, and a shift in its level.

        The walk and the repair effect are scaled to average 1 over the records, and the shift
        makes up for that. So the power law is the mean curve of stops.
        """
        layout = self.layout
        walk = raw["walk_steps"] @ self.walk.basis.T
        repair = raw["repair_terms"] @ self.repair.basis.T
        weights = layout.band_shares[0][self._pieces["row"]].T @ self._exposure
        weights /= weights.sum()
        walk_mean = np.log(np.exp(walk) @ weights.sum(axis=1))
        overall = np.log(np.sum((np.exp(walk) @ weights) * np.exp(repair), axis=1))
        draws = {
            "common_drift": raw["walk_size"],
            "unit_drift": raw["drift_size"] * (layout.periods > 1),
            "unit_drift_persistence": raw["persistence"],
            "repair_effect": raw["repair_size"] * layout.has_gaps,
            "walk": np.repeat(walk - walk_mean[:, None], MOST_BANDS // layout.bands, axis=1),
            "log_repair": (repair - (overall - walk_mean)[:, None]) * layout.has_gaps,
        }
        if len(layout.overhauls):
            draws["overhaul_restoration"] = raw["restoration"][:, 0]
        return draws, overall

    def of_unit(self, unit: int) -> Pieces:
        columns = self._columns
        own = slice(*np.searchsorted(columns["member"], [unit, unit + 1]))
        start, end = (columns[n][own] * self.layout.records.reference_age for n in ("start", "end"))
        period, stops = columns["period"][own], columns["events"][own]
        return Pieces(start, end, period, stops, self._states[own])

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {str(name): values.to_numpy() for name, values in self._pieces.items()}

    def _spread_fields(self) -> dict[str, Any]:
        """Guess the units' spread in log rate by moments, and how sure that guess is."""
        member, exposure = self._columns["member"], self._exposure.sum(axis=1)
        seen, mean = (np.bincount(member, each) for each in (self._columns["events"], exposure))
        mean *= (seen.sum() + 0.5) / mean.sum()
        variance = np.log1p(np.maximum(np.sum((seen - mean) ** 2 - seen) / (mean @ mean), 0.04))
        information = 2 * np.sum((mean * variance / (1 + mean * variance)) ** 2)
        return {"spread_guess": variance**0.5, "spread_guess_sd": (1 + information) ** -0.5}

    def _overhaul_fields(self) -> dict[str, Any]:
        """Return the fields that overhauls add, and those that they change."""
        layout, overhauls = self.layout, self.layout.overhauls
        stops, reference = layout.first_stops.events, layout.records.reference_age
        stops = stops.assign(cycle=overhauls.cycle(stops["unit"], stops["time"]))
        stops["member"] = stops["unit"] * (not layout.pooled)
        first = stops[(stops["cycle"] == 0) & stops["since"].isna()]
        log_ages = first["count"] * np.log(first["time"] / reference)
        counted = stops.dropna(subset="since")
        counted = counted.groupby(["member", "cycle", "since", "time"], as_index=False)[
            "count"
        ].sum()
        later = overhauls.later_stops(stops)
        windows = layout.records.windows.groupby(["start", "end"], as_index=False).size()
        return {
            "age_statistic": np.bincount(first["member"], log_ages, self._reduced["members"]) * 1.0,
            "intervals": len(counted),
            "interval_member": counted["member"].to_numpy() + 1,
            "interval_cycle": counted["cycle"].to_numpy() + 1,
            "interval_start": counted["since"].to_numpy() / reference,
            "interval_end": counted["time"].to_numpy() / reference,
            "interval_events": counted["count"].to_numpy(float),
            "windows": len(windows),
            "window_start": windows["start"].to_numpy() / reference,
            "window_end": windows["end"].to_numpy() / reference,
            "window_repeats": windows["size"].to_numpy(float),
            "overhauls": len(overhauls),
            "lags": overhauls.gaps.shape[1],
            "overhaul_age": overhauls.age / reference,
            "overhaul_gaps": overhauls.gaps / reference,
            "later": len(later),
            "later_member": later["unit"].to_numpy() * (not layout.pooled) + 1,
            "later_cycle": later["cycle"].to_numpy() + 1,
            "later_age": later["time"].to_numpy() / reference,
            "later_events": later["count"].to_numpy(float),
        }

    @cached_property
    def walk(self) -> "Terms":
        pieces, rows = self._pieces, self.layout.band_shares[0]
        row, expected = pieces["row"].to_numpy(), self._rough_fit[0]
        seen, mean = (np.bincount(row, each, len(rows)) for each in (pieces["events"], expected))
        # The mean of shape * log age over a piece, which is how its log rate moves with the trend.
        low, high = (ages**self.pilot.shape for ages in self._virtual_ages)
        ageing = np.log(high + 1e-300) - 1
        ratio = np.clip(low / (high + 1e-300), 1e-300, 1 - 1e-9)
        ageing -= ratio * np.log(ratio) / (1 - ratio)
        ageing = np.bincount(row, expected * ageing, len(rows)) / (mean + 1e-300)
        trend = ageing, self._reduced["trend_guess_sd"] ** -2
        return Terms.of(walk_basis(self.layout.bands), rows, seen, mean, trend)

    @cached_property
    def repair(self) -> "Terms":
        return Terms.of(repair_basis(), np.eye(STATES), self._state_events, self._rough_fit[1])

    @cached_property
    def _reduced(self) -> dict[str, Any]:
        return self.pilot.reduced.as_data()

    @cached_property
    def _state_events(self) -> np.ndarray:
        return np.bincount(self.layout.state_of_stop, self.layout.stops.events["count"], STATES) * (
            np.arange(STATES) >= self.layout.follow_up_states
        )

    @cached_property
    def _merged(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The pieces in multiples of the reference age, those of pooled units added together."""
        layout, reference = self.layout, self.layout.records.reference_age
        pieces = layout.pieces
        counts = np.bincount(layout.piece_of_stop, layout.first_stops.events["count"], len(pieces))
        keys = pieces[["period", "start", "end"]].assign(
            member=pieces["unit"] * (not layout.pooled),
            row=layout.band_shares[1],
            cycle=layout.overhauls.cycle(pieces["unit"], (pieces["start"] + pieces["end"]) / 2),
        )
        states = layout.state_shares(pieces, self.cuts, self.pilot.between, self.known)
        by = [keys[name] for name in ("member", "period", "start", "end", "row", "cycle")]
        summed = pd.DataFrame(np.column_stack([counts, states])).groupby(by).sum()
        merged = summed.index.to_frame(index=False).assign(events=summed[0].to_numpy())
        merged[["start", "end"]] /= reference
        return merged, summed.to_numpy()[:, 1:]

    @property
    def _pieces(self) -> pd.DataFrame:
        return self._merged[0]

    @property
    def _states(self) -> np.ndarray:
        return self._merged[1]

    @cached_property
    def _virtual_ages(self) -> list[np.ndarray]:
        """The start and end of each piece, at the pilot's virtual ages."""
        pilot, pieces = self.pilot, self._pieces
        shed = pilot.overhauls.shed(pilot.restoration, pieces["cycle"]) / pilot.reference_age
        return [np.maximum(pieces[edge].to_numpy() - shed, 0) for edge in ("start", "end")]

    @cached_property
    def _exposure(self) -> np.ndarray:
        start, end = self._virtual_ages
        spans = PowerLaw(np.array(self.pilot.shape), np.zeros(())).between(start, end - start)
        return (spans[:, None] + 1e-300) * self._states

    @cached_property
    def _rough_fit(self) -> tuple[np.ndarray, np.ndarray]:
        """The stops expected in each piece but for the walk, and in each state but for repairs."""
        pieces = self._pieces
        exposure = self._exposure * (pieces["events"].sum() + 0.5) / self._exposure.sum()
        unit, walk, repair = np.ones(len(pieces)), np.ones(len(pieces)), np.ones(STATES)

        def factor(column: str, expected: np.ndarray) -> np.ndarray:
            group = pieces[column].to_numpy()
            seen, mean = (np.bincount(group, each) for each in (pieces["events"], expected))
            return ((seen + 5) / (mean + 5))[group]

        for _ in range(5):
            unit = factor("member", walk * (exposure @ repair))
            walk = factor("row", unit * (exposure @ repair))
            repair = (self._state_events + 5) / ((unit * walk) @ exposure + 5)
        return unit * (exposure @ repair), (unit * walk) @ exposure
