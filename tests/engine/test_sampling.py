import gzip
import io
import subprocess
import sys

import numpy as np
import pytest

from shipstan import EngineError, InputError
from shipstan.engine import (
    Posterior,
    Program,
    Sampler,
    Tuning,
    available_cores,
    choose_engine,
    progress,
    sample,
)
from shipstan.engine.diagnostics import diagnose
from shipstan.engine.posterior import import_arviz
from shipstan.engine.programs import cached_programs

NORMAL = Program(
    "normal",
    """
    data { matrix[2, 3] centre; int<lower=0> unused; }
    parameters { matrix[2, 3] value; vector[unused] nothing; }
    model { to_vector(value) ~ normal(to_vector(centre), 0.5); }
    generated quantities { real noise = normal_rng(0, 1); }
    """,
)
DATA = {"centre": np.arange(6.0).reshape(2, 3), "unused": 0}


def draw(data=DATA, **settings):
    return sample(NORMAL, data, Sampler(engine="embedded", **settings), tuning=Tuning(warmup=200))


@pytest.fixture(scope="module")
def posterior():
    return draw()


def test_a_known_posterior_comes_back_in_its_own_shape(posterior):
    assert {name: v.shape for name, v in posterior.draws.items()} == {
        "value": (4, 1000, 2, 3),
        "noise": (4, 1000),
    }
    np.testing.assert_allclose(posterior["value"].mean(axis=0), DATA["centre"], atol=0.04)
    np.testing.assert_allclose(posterior["value"].std(axis=0), 0.5, rtol=0.06)
    assert diagnose(posterior).converged


def test_the_run_is_recorded(posterior):
    run = posterior.run
    assert (run.engine, run.programs, run.warmup) == ("embedded", {"normal": NORMAL.sha256}, 200)
    assert "stanli" in run.versions
    chosen = draw(draws=10, warmup=30, adapt_delta=0.95).run
    assert (chosen.warmup, chosen.adapt_delta) == (30, 0.95)


@pytest.mark.parametrize("cores", ["1", "3"])
def test_draws_do_not_depend_on_the_cores_or_on_progress_bars(
    posterior, cores, monkeypatch, capsys
):
    monkeypatch.setenv("SHIPSTAN_CORES", cores)
    monkeypatch.setenv("SHIPSTAN_PROGRESS", "1")
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    again = draw()
    for name, values in posterior.draws.items():
        np.testing.assert_array_equal(again.draws[name], values)
    shown = capsys.readouterr()
    assert shown.out == ""
    assert "Sampling normal" in shown.err


def test_chains_seeds_and_streams_all_differ(posterior):
    both = np.concatenate([posterior.draws["noise"], draw(seed=2).draws["noise"]])
    assert abs(np.corrcoef(both) - np.eye(8)).max() < 0.15
    seeds = {Sampler(seed=seed).stream(label).seed for seed in (1, 2) for label in ("a", "b")}
    assert len(seeds) == 4
    assert Sampler().rng("a").random() == Sampler(draws=50).rng("a").random()


def test_draws_survive_netcdf_with_their_labels(posterior, tmp_path):
    labelled = posterior.labelled(
        {"value": posterior.draws["value"]},
        dims={"value": ["ship", "age"]},
        coords={"ship": ["007", "東京"], "age": [1, 2, 3]},
    )
    file = io.BytesIO()
    labelled.to_netcdf(file)
    back = Posterior.from_netcdf(io.BytesIO(file.getvalue()))
    assert (back.coords, back.dims, back.run) == (labelled.coords, labelled.dims, labelled.run)
    np.testing.assert_array_equal(back["value"], labelled["value"])
    assert back.stats["diverging"].dtype == bool
    labelled.to_netcdf(tmp_path / "draws.nc")
    opened = import_arviz().from_netcdf(tmp_path / "draws.nc")
    found = opened["posterior"]["value"].sel(ship="東京", age=3, chain=1)
    np.testing.assert_array_equal(found, posterior.draws["value"][1, :, 1, 2])
    assert opened["sample_stats"]["diverging"].dtype == bool


def test_a_translated_program_is_cached_and_a_damaged_copy_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("SHIPSTAN_CACHE", str(tmp_path))
    code = (
        "from shipstan.engine import Program, Sampler, sample; import sys;"
        "program = Program('one', 'parameters { real x; } model { x ~ std_normal(); }');"
        "print(sample(program, {}, Sampler(engine='embedded', draws=10))['x'].sum(),"
        " {'cmdstanpy', 'xarray', 'arviz'} & set(sys.modules))"
    )
    first = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert first.endswith(" set()\n")
    (cached,) = cached_programs()
    whole = gzip.decompress(cached.read_bytes())
    cached.write_bytes(cached.read_bytes()[:-20])
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == first
    assert gzip.decompress(cached.read_bytes()) == whole


def test_stans_refusals_become_engine_errors():
    with pytest.raises(EngineError, match="unused"):
        draw(DATA | {"unused": -1})
    with pytest.raises(EngineError, match="nowhere"):
        sample(
            Program("broken", "model { nowhere ~ std_normal(); }"), {}, Sampler(engine="embedded")
        )


def test_a_missing_embedded_engine_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "stanli", None)
    with pytest.raises(InputError, match="pip install stanli"):
        choose_engine("embedded")


@pytest.mark.parametrize("stated", ["0", "two", "-1"])
def test_a_wrong_number_of_cores_is_refused(stated, monkeypatch):
    monkeypatch.setenv("SHIPSTAN_CORES", stated)
    with pytest.raises(InputError, match="SHIPSTAN_CORES"):
        available_cores()
