"""Posterior draws as plain arrays, with the labels that ArviZ needs."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

_SAMPLE_DIMS = ("chain", "draw")
#: Independent fits are one draw of a joint model, whose statistics ArviZ expects. Those not named
#: here add up. Each fit's own are kept beside them, under a name with this ending.
_JOINED: dict[str, Any] = {
    "diverging": np.any,
    "tree_depth": np.max,
    "step_size": np.min,
    "acceptance_rate": np.mean,
}
_BY_FIT = "_by_fit"


@dataclass(frozen=True)
class Transitions:
    """The sampler's own checks over all transitions after warm-up, whether kept or thinned away."""

    count: int
    divergences: int
    max_depth_hits: int
    #: The lowest of any chain.
    e_bfmi: float

    @staticmethod
    @np.errstate(invalid="ignore", divide="ignore")
    def of(stats: Mapping[str, np.ndarray], max_depth: int) -> "Transitions":
        energy, hits = stats["energy"], stats["tree_depth"] >= max_depth
        e_bfmi = np.min(np.mean(np.diff(energy, axis=1) ** 2, axis=1) / np.var(energy, axis=1))
        return Transitions(hits.size, int(stats["diverging"].sum()), int(hits.sum()), float(e_bfmi))

    @staticmethod
    def total(parts: Sequence["Transitions"]) -> "Transitions":
        count, divergences, hits, e_bfmi = zip(*map(astuple, parts), strict=True)
        return Transitions(sum(count), sum(divergences), sum(hits), float(np.min(e_bfmi)))


@dataclass(frozen=True)
class Run:
    """What produced a set of draws."""

    engine: str
    versions: dict[str, str]
    #: The SHA-256 of each Stan program used, includes and all.
    programs: dict[str, str]
    warmup: int
    adapt_delta: float
    max_depth: int
    #: None in results of formats 1 and 2, which have only the statistics of their kept draws.
    transitions: Transitions | None = None


@dataclass(frozen=True)
class Posterior:
    """Draws and sampler statistics, each shaped (chain, draw, ...).

    Every variable in ``draws`` is saved and checked for convergence, so keep only those that are
    needed. Statistics have a last axis, named "fit", when several fits were stacked.
    """

    draws: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]
    run: Run
    #: For each variable, the names of its axes after chain and draw.
    dims: dict[str, list[str]] = field(default_factory=dict)
    #: For each axis name, its labels.
    coords: dict[str, list[Any]] = field(default_factory=dict)
    #: Pointwise log likelihoods, for ArviZ's model comparison. They use ``dims`` too.
    log_likelihood: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Sums depend on memory order in their last digit, and a loaded result must agree exactly.
        for arrays in (self.draws, self.log_likelihood):
            arrays.update({name: np.ascontiguousarray(v) for name, v in arrays.items()})

    @property
    def size(self) -> tuple[int, int]:
        """The number of chains, and of draws in each."""
        chains, draws = self.stats["lp"].shape[:2]
        return chains, draws

    @property
    def transitions(self) -> Transitions:
        return self.run.transitions or Transitions.of(self.stats, self.run.max_depth)

    def __getitem__(self, name: str) -> np.ndarray:
        """Return a variable with its chains joined, shaped (sample, ...)."""
        values = self.draws[name]
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    def by_chain(self, samples: np.ndarray) -> np.ndarray:
        """Reshape (sample, ...) to (chain, draw, ...)."""
        return samples.reshape(*self.size, *samples.shape[1:])

    def labelled(
        self,
        draws: Mapping[str, np.ndarray],
        *,
        dims: Mapping[str, Sequence[str]] | None = None,
        coords: Mapping[str, Sequence[Any]] | None = None,
        log_likelihood: Mapping[str, np.ndarray] | None = None,
    ) -> "Posterior":
        """Return the same run with these variables, shaped (chain, draw, ...), for its own."""
        return replace(
            self,
            draws=dict(draws),
            dims={name: list(axes) for name, axes in (dims or {}).items()},
            coords={axis: np.asarray(labels).tolist() for axis, labels in (coords or {}).items()},
            log_likelihood=dict(log_likelihood or {}),
        )

    def prefixed(self, prefix: str) -> "Posterior":
        """Return the same draws with a prefix on the name of every variable."""
        draws = {prefix + name: values for name, values in self.draws.items()}
        dims = {prefix + name: self.axes(name) for name in self.draws}
        return self.labelled(draws, dims=dims, coords=self.coords)

    @staticmethod
    def stack(fits: Mapping[str, "Posterior"], dim: str) -> "Posterior":
        """Join independent fits that have the same variables, along a new axis after draw."""
        parts = list(fits.values())
        first = parts[0]
        return Posterior.merge(parts).labelled(
            {name: np.stack([p.draws[name] for p in parts], axis=2) for name in first.draws},
            dims={name: [dim, *first.axes(name)] for name in first.draws},
            coords={dim: list(fits), **first.coords},
        )

    @staticmethod
    def merge(parts: Sequence["Posterior"]) -> "Posterior":
        """Join independent fits that have different variables."""
        programs = {name: sha for part in parts for name, sha in part.run.programs.items()}
        return Posterior(
            draws={name: values for part in parts for name, values in part.draws.items()},
            stats={
                name: np.concatenate([np.atleast_3d(p.stats[name]) for p in parts], axis=2)
                for name in parts[0].stats
            },
            run=replace(
                parts[0].run,
                programs=programs,
                # The strictest setting, so that advice to raise it holds for every fit.
                adapt_delta=max(part.run.adapt_delta for part in parts),
                transitions=Transitions.total([part.transitions for part in parts]),
            ),
            dims={name: axes for part in parts for name, axes in part.dims.items()},
            coords={axis: labels for part in parts for axis, labels in part.coords.items()},
        )

    def axes(self, name: str) -> list[str]:
        """Return the names of a variable's axes after chain and draw."""
        if name in self.dims:
            return self.dims[name]
        values = self.draws[name] if name in self.draws else self.log_likelihood[name]
        return [f"{name}_dim_{axis}" for axis in range(values.ndim - 2)]

    def element(self, name: str, index: tuple[int, ...]) -> str:
        """Return a name such as ``shape[AD1]`` for one element of a variable."""
        labels = [
            str(self.coords[axis][position] if axis in self.coords else position)
            for axis, position in zip(self.axes(name), index, strict=True)
        ]
        return f"{name}[{', '.join(labels)}]" if labels else name

    def to_arviz(self, **more: Any) -> Any:
        """Return an InferenceData under ArviZ 0.x, or a DataTree under 1.x, with more groups."""
        import xarray

        arviz, groups = import_arviz(), self._datasets() | more
        if int(arviz.__version__.split(".")[0]) < 1:
            return arviz.InferenceData(**groups)
        return xarray.DataTree.from_dict(groups)

    def to_netcdf(self, path: Path | BytesIO) -> None:
        """Write a file that ``arviz.from_netcdf`` opens."""
        import xarray

        xarray.DataTree.from_dict(self._datasets()).to_netcdf(path, engine="h5netcdf")

    @staticmethod
    def from_netcdf(path: Path | BytesIO) -> "Posterior":
        """Read what ``to_netcdf`` wrote."""
        import xarray

        with xarray.open_datatree(path, engine="h5netcdf") as tree:
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        arrays = {
            group: {str(name): variable.values for name, variable in dataset.data_vars.items()}
            for group, dataset in groups.items()
        }
        labelled = [groups[name] for name in ("posterior", "log_likelihood") if name in groups]
        stats, run = arrays["sample_stats"], json.loads(groups["posterior"].attrs["shipstan_run"])
        if run.get("transitions"):
            run["transitions"] = Transitions(**run["transitions"])
        return Posterior(
            draws=arrays["posterior"],
            stats={n: stats.get(n + _BY_FIT, v) for n, v in stats.items() if _BY_FIT not in n},
            run=Run(**run),
            dims={
                str(name): [str(axis) for axis in variable.dims[2:]]
                for dataset in labelled
                for name, variable in dataset.data_vars.items()
            },
            coords={
                str(axis): labels.values.tolist()
                for dataset in labelled
                for axis, labels in dataset.coords.items()
                if axis not in _SAMPLE_DIMS
            },
            log_likelihood=arrays.get("log_likelihood", {}),
        )

    def _datasets(self) -> dict[str, Any]:
        import xarray

        sample_coords = dict(zip(_SAMPLE_DIMS, map(np.arange, self.size), strict=True))

        def dataset(arrays: Mapping[str, np.ndarray]) -> Any:
            axes = {name: self.axes(name) for name in arrays}
            used = {axis for names in axes.values() for axis in names}
            return xarray.Dataset(
                {name: ((*_SAMPLE_DIMS, *axes[name]), values) for name, values in arrays.items()},
                coords=sample_coords | {a: v for a, v in self.coords.items() if a in used},
            )

        stats: dict[str, Any] = {}
        for name, values in self.stats.items():
            stats[name] = _SAMPLE_DIMS, _JOINED.get(name, np.sum)(np.atleast_3d(values), axis=2)
            if values.ndim > 2:
                stats[name + _BY_FIT] = (*_SAMPLE_DIMS, "fit"), values
        groups = {
            "posterior": dataset(self.draws).assign_attrs(
                shipstan_run=json.dumps(asdict(self.run))
            ),
            "sample_stats": xarray.Dataset(stats, coords=sample_coords),
        }
        if self.log_likelihood:
            groups["log_likelihood"] = dataset(self.log_likelihood)
        return groups


def import_arviz() -> Any:
    """Import ArviZ without the notice about its next major version that 0.23 prints."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz
