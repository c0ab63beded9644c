"""The cmdstanpy adapter and its cache, on a real CmdStan. One small program is compiled."""

import logging
import subprocess
import sys

import numpy as np
import pytest
from filelock import FileLock

from shipstan import EngineError
from shipstan.engine import Program, Sampler, Tuning, cmdstan, progress, sample, sample_well
from shipstan.engine.diagnostics import diagnose, mixing
from shipstan.engine.programs import cache_folder, cached_programs

pytestmark = pytest.mark.slow

# Shallow trees move slowly along the ridge, and long steps diverge on the steep side of `steep`.
TRIAL = Program(
    "trial",
    """
    data { matrix[2, 3] centre; real<lower=0> width; int steeps; }
    parameters { matrix[2, 3] value; real ridge, follower; vector[steeps] steep; }
    model {
      to_vector(value) ~ normal(to_vector(centre), 1);
      ridge ~ std_normal();
      follower ~ normal(ridge, width);
      target += 0.3 * steep - exp(steep);
    }
    """,
)
BROKEN = Program("broken", "model { nowhere ~ std_normal(); }")
DATA = {"centre": 10 * np.arange(6.0).reshape(2, 3), "width": 1, "steeps": 0}


@pytest.fixture(scope="module", autouse=True)
def first_uses(tmp_path_factory):
    """What each of two processes printed when they raced to fill an empty cache."""
    code = (
        "from shipstan.engine import Program, cmdstan, progress\n"
        f"with progress.hidden(): print(cmdstan.compiled(Program('trial', {TRIAL.code!r})))"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SHIPSTAN_CACHE", str(tmp_path_factory.mktemp("cache") / "with a space"))
        patch.delenv("SHIPSTAN_PROGRESS")
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        racers = [subprocess.Popen([sys.executable, "-c", code], **pipes) for _ in range(2)]
        yield [racer.communicate() for racer in racers]


def draw(data=DATA, tuning=None, inits=None, **settings):
    return sample(TRIAL, data, Sampler(engine="cmdstan", **settings), tuning=tuning, inits=inits)


def test_processes_that_race_share_one_announced_build(first_uses):
    printed, said = zip(*first_uses, strict=True)
    assert [path.strip() for path in printed] == [str(*cached_programs())] * 2, said
    assert "".join(said).count("Compiling trial") == 1


def test_draws_keep_their_shape_and_line_up_with_their_statistics(monkeypatch):
    monkeypatch.setitem(sys.modules, "stanli", None)
    found = sample(TRIAL, DATA, Sampler(chains=3, draws=300))
    assert (found.run.engine, set(found.draws)) == ("cmdstan", {"value", "ridge", "follower"})
    value, ridge, follower = (found.draws[name] for name in ("value", "ridge", "follower"))
    squares = ((value - DATA["centre"]) ** 2).sum(axis=(2, 3)) + ridge**2 + (follower - ridge) ** 2
    np.testing.assert_allclose(found.stats["lp"], -squares / 2, atol=1e-10)


def test_the_seed_alone_decides_the_draws(monkeypatch):
    def ridge(cores, seed):
        monkeypatch.setenv("SHIPSTAN_CORES", cores)
        return draw(seed=seed, draws=10)["ridge"]

    assert np.array_equal(ridge("1", 7), ridge("2", 7))
    assert not np.array_equal(ridge("1", 7), ridge("1", 8))


def test_starting_values_and_tuning_reach_the_sampler():
    inits = [{"value": DATA["centre"], "ridge": x, "follower": x} for x in (1e8, -1e8)]
    found = draw(DATA | {"width": 1e-3}, None, inits, chains=2, draws=10, warmup=20, max_depth=1)
    assert found.stats["tree_depth"].max() == 1
    assert found.draws["ridge"][0, 0] > 100 > -100 > found.draws["ridge"][1, 0]


def test_short_chains_run_on():
    sampler = Sampler(engine="cmdstan", max_depth=3)
    found = sample_well(TRIAL, DATA | {"width": 0.2}, sampler, keep=["ridge", "value"])
    assert found.transitions.count > 4000
    assert (list(found.draws), diagnose(found).converged) == (["value", "ridge"], True)
    assert abs(found["value"] - DATA["centre"]).max() < 6
    assert found["ridge"].std() == pytest.approx(
        1, abs=3 / mixing(found.draws["ridge"]).ess_bulk ** 0.5
    )


@pytest.mark.parametrize("metric", ["diag_e", "dense_e"])
def test_after_a_divergence_the_metric_is_kept(metric, monkeypatch):
    runs, run = [], cmdstan._sample
    monkeypatch.setattr(cmdstan, "_sample", lambda *given: runs.append(run(*given)) or runs[-1])
    tuning = Tuning(adapt_delta=0.5, metric=metric)
    found = sample_well(TRIAL, DATA | {"steeps": 2}, Sampler(engine="cmdstan"), tuning=tuning)
    assert runs[0].stats["divergent__"].any()
    assert found.run.adapt_delta == {2: 0.9, 3: 0.99, 4: 0.999}[len(runs)]
    assert diagnose(found).converged
    np.testing.assert_allclose(runs[1].inv_metric[0], runs[0].inv_metric.mean(axis=0), rtol=1e-5)


def test_a_failure_carries_stans_own_message():
    with pytest.raises(EngineError, match="width is -1"):
        draw(DATA | {"width": -1})


def test_cmdstanpy_is_quiet_only_during_a_fit(caplog):
    draw(DATA | {"steeps": 2}, adapt_delta=0.3)
    logging.getLogger("cmdstanpy").warning("the user's own fit")
    assert caplog.messages == ["the user's own fit"]


def test_a_failed_build_that_had_to_wait_says_so_and_leaves_nothing(monkeypatch):
    other, said, before = FileLock(cache_folder() / "compile.lock"), [], cached_programs()
    other.acquire()
    monkeypatch.setattr(progress, "say", lambda text: (said.append(text), other.release()))
    with pytest.raises(EngineError, match=r"(?s)could not compile broken.*nowhere"):
        cmdstan.compiled(BROKEN)
    assert [text.split()[0] for text in said] == ["Waiting", "Compiling"]
    assert cached_programs() == before
