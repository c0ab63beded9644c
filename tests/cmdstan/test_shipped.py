"""Every shipped program on a real CmdStan, beside the embedded engine.

The programs are reached through public fits. A new program needs only a fit here that uses it.
"""

import subprocess
from functools import cache
from pathlib import Path

import cmdstanpy
import numpy as np
import pandas as pd
import pytest

import shipstan
from shipstan import shipped
from shipstan.engine import Program, cmdstan
from shipstan.engine.diagnostics import mixing
from shipstan.engine.embedded import EmbeddedEngine, build
from shipstan.engine.programs import shipped_programs

DATA = shipped.CONFIGS / "data"
SHIP, FLEET = DATA / "roro-reconstructed.csv", DATA / "synthetic-fleet-log.csv"
DAYS, AGES = DATA / "synthetic-fleet-days.csv", DATA / "fleet-synthetic.csv"
ROOM, ROOM_LOG = DATA / "engine-room.yaml", DATA / "engine-room-synthetic-log.csv"


def faults_that_come_back():
    """Return a log in which each fault brings a run of stops, and the usual fault keeps moving."""
    rng, rows = np.random.default_rng(0), [(20_000, "end", "")]
    mixes = rng.dirichlet([1] * 3, 10)
    for first in rng.uniform(0, 19_900, 200):
        part = rng.choice(["Boiler", "Cooler", "Pump"], p=mixes[int(first // 2000)])
        rows += [(first + wait, "failure", part) for wait in rng.exponential(3, rng.geometric(0.6))]
    return pd.DataFrame(sorted(rows), columns=["running hours", "event", "component"])


#: Each is an analysis, its data and its options.
DEFAULT_FITS = {
    "one ship": ("nhpp", SHIP, {}),
    "fleet": ("nhpp", DATA / "synthetic-work-orders.csv", {}),
    "plant": ("plant", ROOM, {"log": ROOM_LOG}),
    "tree": ("mpt", DAYS, {}),
    "spline": ("spline", AGES, {}),
    "condition": ("condition", DATA / "synthetic-liner-gaugings.csv", {"limit": 4}),
}
OTHER_FITS = {
    **{
        f"{intensity}, {name}": ("nhpp", log, {"intensity": intensity, **options})
        for intensity in ("power-law", "log-linear")
        for name, log, options in [
            ("one ship", SHIP, {}),
            ("fleet", FLEET, {"components": False}),
            ("components", FLEET, {}),
        ]
    },
    "knock-ons and levels": ("nhpp", faults_that_come_back(), {}),
    "fleet by degree": ("autonomy", FLEET, {}),
    "paper's prior": ("nhpp", SHIP, {"prior": "paper"}),
    "virtual age": ("nhpp", FLEET, {"intensity": "virtual-age", "components": False}),
    "tree, fleet": ("mpt", DAYS, {"pooling": "partial"}),
    "own tree": ("mpt", DAYS, {"tree": DATA / "fault-tree.eqn"}),
    "own tree, fleet": ("mpt", DAYS, {"tree": DATA / "fault-tree.eqn", "pooling": "partial"}),
    "spline, Gaussian": ("spline", AGES, {"likelihood": "gaussian"}),
    "spline, paper's": ("spline", AGES, {"prior": "paper"}),
}
FITS = DEFAULT_FITS | OTHER_FITS
PARTS = ["nhpp_curves", "nhpp_levels", "nhpp_parts"]
#: How the names end of the arrays that Stan sums exactly.
SUMMED = ("_chances", "_setting", "_mean_factor", "_jumped", "_last_level", "_first_level")
each_fit = pytest.mark.parametrize(
    "name", [*DEFAULT_FITS, *(pytest.param(name, marks=pytest.mark.slow) for name in OTHER_FITS)]
)
pytestmark = pytest.mark.filterwarnings("ignore::shipstan.ConvergenceWarning")


def fit(name, **sampler):
    analysis, data, options = FITS[name]
    return getattr(shipstan, analysis).fit(data, **options, **sampler)


@cache
def programs_of(name):
    """Return each program that a short fit runs, with its data and one draw of its parameters."""
    seen, load, function = {}, EmbeddedEngine.load, EmbeddedEngine.function

    def summed(engine, program):
        seen[program] = {}, {}
        return function(engine, program)

    def watched(engine, program, data):
        def run(job):
            raw = load(engine, program, data)(job)
            point = {key: raw.last[key][0] if key in raw.last else [] for key in program.parameters}
            seen.setdefault(program, (dict(data), point))
            return raw

        return run

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(EmbeddedEngine, "load", watched)
        patch.setattr(EmbeddedEngine, "function", summed)
        fit(name, engine="embedded", chains=2, draws=100, warmup=150)
    return seen


@pytest.mark.slow
def test_the_fits_reach_every_program():
    reached = {program.name for name in FITS for program in programs_of(name)}
    assert reached == {program.name for program in shipped_programs()}


def test_the_default_fits_reach_the_model_of_parts_and_the_readings():
    reached = {program.name for name in DEFAULT_FITS for program in programs_of(name)}
    assert reached >= {*PARTS, "condition"}


def test_a_fit_of_parts_shows_one_bar_and_records_its_three_programs(tmp_path, monkeypatch):
    bars, sample = set(), cmdstanpy.CmdStanModel.sample

    def watched(model, *, show_progress, **settings):
        bars.add((Path(model.exe_file).stem, show_progress))
        return sample(model, show_progress=False, **settings)

    monkeypatch.setattr(cmdstanpy.CmdStanModel, "sample", watched)
    monkeypatch.setenv("SHIPSTAN_PROGRESS", "1")
    folder = fit("one ship", engine="cmdstan", chains=1, draws=100).save(tmp_path, figures=False)
    assert bars == {(name, name == "nhpp_parts") for name in PARTS}
    hashes = {name: Program.named(name).sha256 for name in PARTS}
    assert all(each in (folder / "summary.json").read_text("utf-8") for each in hashes.values())
    run = shipstan.load(folder).posterior.run
    assert (run.engine, run.programs) == ("cmdstan", hashes)


@pytest.mark.parametrize("program", shipped_programs(), ids=lambda program: program.name)
def test_stanc_translates_every_program_without_a_warning(program, tmp_path):
    source = tmp_path / f"{program.name}.stan"
    source.write_text(program.code, encoding="utf-8")
    stanc = Path(cmdstanpy.cmdstan_path()) / "bin" / "stanc"
    done = subprocess.run([stanc, source], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@each_fit
def test_the_engines_give_the_same_log_density_and_gradient(name):
    for program, (data, point) in programs_of(name).items():
        if not program.parameters:
            continue
        ours = build(program, data)
        density, gradient = ours.log_prob_grad(ours.unconstrain(point))
        theirs = cmdstanpy.CmdStanModel(exe_file=cmdstan.compiled(program))
        (found,) = theirs.log_prob(point, data, sig_figs=17).to_numpy()
        assert found[0] == pytest.approx(density, rel=1e-9, abs=1e-8), program.name
        assert found[1:] == pytest.approx(gradient, abs=1e-8 * abs(gradient).max()), program.name


@each_fit
def test_the_engines_give_the_same_posterior(name):
    # With one seed the engines would follow nearly the same path.
    results = [fit(name, engine="cmdstan", seed=1), fit(name, engine="embedded", seed=2)]
    assert [result.posterior.run.engine for result in results] == ["cmdstan", "embedded"]
    assert [result.diagnostics.problems for result in results] == [(), ()]
    theirs, ours = (result.posterior.arrays for result in results)
    summed = [key for key in ours if key.endswith(SUMMED)]
    assert bool(summed) == ("nhpp_curves" in results[0].posterior.run.programs)
    for key in summed:
        np.testing.assert_allclose(theirs[key], ours[key], rtol=1e-5, atol=1e-7, err_msg=key)
    theirs, ours = (result.posterior.draws for result in results)
    assert theirs.keys() == ours.keys()
    for variable in ours:
        pair = np.array([theirs[variable], ours[variable]])
        # Shares below common quantiles have a known error even where the tails are heavy.
        for level in (0.1, 0.5, 0.9):
            limit = np.quantile(pair, level, axis=(0, 1, 2), method="lower")
            # A value that many draws share may rest on the means of an earlier stage, and so
            # differ a little between runs. The limit must not fall between the two.
            shared = (pair == limit).mean(axis=(0, 1, 2)) > 0.01
            below = pair <= limit + 0.01 * abs(limit) * shared
            share = below.mean(axis=(0, 1, 2))
            error = np.sqrt(share * (1 - share) * sum(1 / mixing(one).ess_bulk for one in below))
            gap = abs(below[0].mean(axis=(0, 1)) - below[1].mean(axis=(0, 1)))
            assert (gap <= 5 * np.nan_to_num(error)).all(), (variable, level)
