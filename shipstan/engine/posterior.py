"""Posterior draws as plain arrays, with the labels that ArviZ needs.

The file is handled by h5netcdf directly, because through xarray every run would take longer.
"""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from shipstan.engine.programs import Program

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
#: Each array with the names of its axes. One that is named after its only axis holds the labels.
_Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]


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
    #: If None, they are counted from the statistics of the kept draws.
    transitions: Transitions | None = None


@dataclass(frozen=True)
class Posterior:
    """Draws and sampler statistics, each shaped (chain, draw, ...).

    Every variable is saved and checked for convergence, so keep only those that are
    needed. Statistics have a last axis, named "fit", when several fits were stacked.
    """

    draws: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]
    run: Run
    #: For each variable, the names of its axes after chain and draw.
    dims: dict[str, list[str]] = field(default_factory=dict)
    #: For each axis name, its labels.
    coords: dict[str, list[Any]] = field(default_factory=dict)
    #: What else a model's forecasts need, such as the chances of discrete terms that Stan summed.
    arrays: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Sums depend on memory order in their last digit, and a loaded result must agree exactly.
        self.draws.update({name: np.ascontiguousarray(v) for name, v in self.draws.items()})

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
    ) -> "Posterior":
        """Return the same run with these variables, shaped (chain, draw, ...), for its own."""
        return replace(
            self,
            draws=dict(draws),
            dims={name: list(axes) for name, axes in (dims or {}).items()},
            coords={axis: np.asarray(labels).tolist() for axis, labels in (coords or {}).items()},
        )

    def resting_on(self, programs: Iterable[str]) -> "Posterior":
        """Return the same draws, with a record of the shipped programs that gave their data."""
        hashes = {name: Program.named(name).sha256 for name in sorted(programs)}
        return replace(self, run=replace(self.run, programs=hashes | self.run.programs))

    @staticmethod
    def stack(fits: Mapping[str, "Posterior"], dim: str) -> "Posterior":
        """Join independent fits that have the same variables, along a new axis after draw.

        The names of their ``arrays`` are prefixed with each fit's number and a colon.
        """
        parts = list(fits.values())
        first = parts[0]
        arrays = {f"{n}:{k}": v for n, part in enumerate(parts) for k, v in part.arrays.items()}
        return replace(Posterior.merge(parts), arrays=arrays).labelled(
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
            arrays={name: values for part in parts for name, values in part.arrays.items()},
        )

    def axes(self, name: str) -> list[str]:
        """Return the names of a variable's axes after chain and draw."""
        unnamed = [f"{name}_dim_{axis}" for axis in range(self.draws[name].ndim - 2)]
        return self.dims.get(name, unnamed)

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

        groups = {name: xarray.Dataset(arrays) for name, arrays in self._groups().items()} | more
        groups["posterior"].attrs["shipstan_run"] = json.dumps(asdict(self.run))
        if int((arviz := import_arviz()).__version__.split(".")[0]) < 1:
            return arviz.InferenceData(**groups)
        return xarray.DataTree.from_dict(groups)

    def to_netcdf(self, path: Path | BytesIO) -> None:
        """Write a file that ``arviz.from_netcdf`` opens."""
        import h5netcdf

        arrays = {
            name: (tuple(f"{name}_{axis}" for axis in range(values.ndim)), values)
            for name, values in self.arrays.items()
        }
        with h5netcdf.File(path, "w") as file:
            for title, variables in (self._groups() | {"arrays": arrays}).items():
                if variables:
                    _write_group(file.create_group(title), variables)
            file["posterior"].attrs["shipstan_run"] = json.dumps(asdict(self.run))

    @staticmethod
    def from_netcdf(path: Path | BytesIO) -> "Posterior":
        """Read what ``to_netcdf`` wrote."""
        import h5netcdf

        with h5netcdf.File(path, "r", decode_vlen_strings=True) as file:
            run = json.loads(file["posterior"].attrs["shipstan_run"])
            axes = {name: each.dimensions for name, each in file["posterior"].variables.items()}
            groups = {title: _read_group(group) for title, group in file.groups.items()}
        own, stats = groups["posterior"], groups["sample_stats"]
        draws = {name: values for name, values in own.items() if axes[name] != (name,)}
        if run.get("transitions"):
            run["transitions"] = Transitions(**run["transitions"])
        return Posterior(
            draws=draws,
            stats={n: stats.get(n + _BY_FIT, v) for n, v in stats.items() if _BY_FIT not in n},
            run=Run(**run),
            dims={name: list(axes[name][2:]) for name in draws},
            coords={name: labels.tolist() for name, labels in own.items() if name not in draws},
            arrays=groups.get("arrays", {}),
        )

    def _groups(self) -> dict[str, _Variables]:
        coords = dict(zip(_SAMPLE_DIMS, map(np.arange, self.size), strict=True)) | self.coords

        def with_labels(variables: _Variables) -> _Variables:
            used = {axis for axes, _ in variables.values() for axis in axes}
            return variables | {a: ((a,), np.asarray(v)) for a, v in coords.items() if a in used}

        draws = {name: ((*_SAMPLE_DIMS, *self.axes(name)), v) for name, v in self.draws.items()}
        stats: _Variables = {}
        for name, values in self.stats.items():
            stats[name] = _SAMPLE_DIMS, _JOINED.get(name, np.sum)(np.atleast_3d(values), axis=2)
            if values.ndim > 2:
                stats[name + _BY_FIT] = (*_SAMPLE_DIMS, "fit"), values
        return {"posterior": with_labels(draws), "sample_stats": with_labels(stats)}


def _write_group(group: Any, variables: _Variables) -> None:
    """Fill a netCDF group as xarray would."""
    import h5py

    sizes = (zip(axes, values.shape, strict=True) for axes, values in variables.values())
    group.dimensions = dict(pair for pairs in sizes for pair in pairs)
    for name, (axes, values) in variables.items():
        if values.dtype.kind in "UO":
            group.create_variable(name, axes, h5py.string_dtype(), values.astype(object))
        elif values.dtype == bool:  # netCDF has no such type.
            group.create_variable(name, axes, data=values.view("i1")).attrs["dtype"] = "bool"
        else:
            group.create_variable(name, axes, data=values)


def _read_group(group: Any) -> dict[str, np.ndarray]:
    """Return a netCDF group's arrays, but for the numbers of the chains and draws."""
    return {
        name: each[...].astype(bool) if each.attrs.get("dtype") == "bool" else each[...]
        for name, each in group.variables.items()
        if name not in _SAMPLE_DIMS
    }


def import_arviz() -> Any:
    """Import ArviZ without the notice about its next major version that 0.23 prints."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz
