"""What the drift programs read; ``stan/data/nhpp_drift.stan`` describes each field."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shipstan.nhpp import priors
from shipstan.nhpp.model.drift.layout import STATE_ENDS, STATES, Layout
from shipstan.nhpp.model.stan_data import Reduced
from shipstan.simulation.curves import PowerLaw
from shipstan.simulation.stops import step_covariance


def walk_basis(bands: int) -> np.ndarray:
    """Return the centred walk of size 1 as (band, step)."""
    walk = np.tri(bands, bands - 1, -1) @ np.linalg.cholesky(step_covariance(bands, bands - 1))
    return walk - walk.mean(axis=0)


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


class Pieces(NamedTuple):
    """The pieces of one unit, in the log's own unit of time."""

    start: np.ndarray
    end: np.ndarray
    period: np.ndarray
    stops: np.ndarray
    #: The share of each piece in each band, and in each state.
    bands: np.ndarray
    states: np.ndarray


@dataclass(frozen=True)
class DriftData:
    """The data of one fit, with the bases that turn its draws into a walk and a repair effect."""

    layout: Layout

    @cached_property
    def fields(self) -> dict[str, Any]:
        layout, pieces, walk, repair = self.layout, self._pieces, self.walk, self.repair
        members, periods = self._reduced["members"], layout.periods
        cells = np.add.outer(np.arange(periods), periods * np.arange(members)).ravel()
        cell = (pieces["member"] * periods + pieces["period"]).to_numpy()
        cell_events = np.bincount(cell, pieces["events"], len(cells))[cells]
        rows = layout.band_shares[0]
        return self._reduced | {
            "steps": walk.basis.shape[1],
            "bands": len(rows),
            "walk_basis": rows @ walk.basis,
            "band_events": np.bincount(pieces["row"], pieces["events"], len(rows)),
            "bends": repair.basis.shape[1],
            "states": STATES,
            "repair_basis": repair.basis,
            "state_events": self._state_events,
            "pieces": len(pieces),
            "piece_member": pieces["member"].to_numpy() + 1,
            "piece_band": pieces["row"].to_numpy() + 1,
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

    def of_unit(self, unit: int) -> Pieces:
        columns = self._columns
        own = slice(*np.searchsorted(columns["member"], [unit, unit + 1]))
        start, end = (columns[n][own] * self.layout.records.reference_age for n in ("start", "end"))
        bands = self.layout.band_shares[0][columns["row"][own]]
        period, stops = columns["period"][own], columns["events"][own]
        return Pieces(start, end, period, stops, bands, self._states[own])

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {str(name): values.to_numpy() for name, values in self._pieces.items()}

    @cached_property
    def shape(self) -> float:
        """A rough shape, which weights the ages within a piece."""
        return float(np.exp(np.clip(self._reduced["trend_guess"], -3, 3)))

    @cached_property
    def walk(self) -> "Terms":
        pieces, rows = self._pieces, self.layout.band_shares[0]
        row, expected = pieces["row"].to_numpy(), self._pilot[0]
        seen, mean = (np.bincount(row, each, len(rows)) for each in (pieces["events"], expected))
        # The mean of shape * log age over a piece, which is how its log rate moves with the trend.
        low, high = (pieces[edge].to_numpy() ** self.shape for edge in ("start", "end"))
        ageing = np.log(high + 1e-300) - 1
        ratio = np.clip(low / (high + 1e-300), 1e-300, 1 - 1e-9)
        ageing -= ratio * np.log(ratio) / (1 - ratio)
        ageing = np.bincount(row, expected * ageing, len(rows)) / (mean + 1e-300)
        trend = ageing, self._reduced["trend_guess_sd"] ** -2
        return Terms.of(walk_basis(self.layout.bands), rows, seen, mean, trend)

    @cached_property
    def repair(self) -> "Terms":
        return Terms.of(repair_basis(), np.eye(STATES), self._state_events, self._pilot[1])

    @cached_property
    def weights(self) -> np.ndarray:
        """The share of the records, by a rough power law, in each band and state."""
        weights = self.layout.band_shares[0][self._pieces["row"]].T @ self._exposure
        return weights / weights.sum()

    @cached_property
    def _reduced(self) -> dict[str, Any]:
        by_unit = not self.layout.pooled
        return Reduced.of(self.layout.stops, by_unit=by_unit, log_linear=False).as_data()

    @cached_property
    def _state_events(self) -> np.ndarray:
        return np.bincount(self.layout.state_of_stop, self.layout.stops.events["count"], STATES)

    @cached_property
    def _merged(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The pieces in multiples of the reference age, those of pooled units added together."""
        layout, reference = self.layout, self.layout.records.reference_age
        pieces = layout.pieces
        counts = np.bincount(layout.piece_of_stop, layout.stops.events["count"], len(pieces))
        keys = pieces[["period", "start", "end"]].assign(
            member=pieces["unit"] * (not layout.pooled), row=layout.band_shares[1]
        )
        values = np.column_stack([counts, layout.state_shares(pieces, self.shape)])
        by = [keys[name] for name in ("member", "period", "start", "end", "row")]
        summed = pd.DataFrame(values).groupby(by).sum()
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
    def _exposure(self) -> np.ndarray:
        start, end = (self._pieces[edge].to_numpy() for edge in ("start", "end"))
        spans = PowerLaw(np.array(self.shape), np.zeros(())).between(start, end - start)
        return (spans[:, None] + 1e-300) * self._states

    @cached_property
    def _pilot(self) -> tuple[np.ndarray, np.ndarray]:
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


@dataclass(frozen=True)
class Terms:
    """Independent normal terms, turned so that the records inform each separately.

    Turning leaves the prior as it was, so this too is only a choice of coordinates.
    """

    basis: np.ndarray
    information: np.ndarray
    score: np.ndarray
    shear: np.ndarray

    @staticmethod
    def of(
        basis: np.ndarray,
        rows: np.ndarray,
        seen: np.ndarray,
        expected: np.ndarray,
        trend: tuple[np.ndarray, float] | None = None,
    ) -> "Terms":
        """``rows @ basis`` is the effect on groups of stops. ``trend`` competes to explain it."""
        weight = (seen + np.minimum(expected, seen + 1)) / 2 + 1e-9
        ageing, precision = trend or (np.zeros(len(seen)), 1.0)
        columns = np.column_stack([rows @ basis, ageing, np.log((seen + 0.5) / (expected + 0.5))])
        columns -= weight @ columns / weight.sum()
        products = columns.T @ (weight[:, None] * columns)
        precision = max(precision, 1.02 * products[-2, -2])
        shear = products[:-2, -2] / precision
        information, turn = np.linalg.eigh(products[:-2, :-2] - precision * np.outer(shear, shear))
        score = products[:-2, -1] - shear * products[-2, -1]
        return Terms(basis @ turn, np.maximum(information, 0), score @ turn, shear @ turn)
