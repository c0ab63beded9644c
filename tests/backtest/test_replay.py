"""Synthetic logs replayed, against calculations that use neither the cuts nor a sampler."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import shipstan
from shipstan.cli import main
from shipstan.data.logs.events import LogOptions, read_log
from shipstan.engine import batch
from shipstan.forecast.records import Records
from shipstan.replay import comparison, cuts

pytestmark = pytest.mark.filterwarnings("ignore::shipstan.ConvergenceWarning")
QUICK = {"chains": 1, "draws": 30, "warmup": 40, "departures": 1}
TIMES = np.sort(np.random.default_rng(3).uniform(0, 1000, 30)).round(2)


def log_of(*rows):
    flat = [(unit, age, word) for unit, ages, word in rows for age in np.atleast_1d(ages)]
    return pd.DataFrame(flat, columns=["unit", "hours", "event"])


def one_unit(times=TIMES):
    return log_of(("a", times, "failure"), ("a", 1000, "end"))


def cuts_of(log, departures=2):
    return cuts.cuts(Records.of_log(read_log(log, LogOptions())), departures)


def only(*wanted):
    """Carry out only these cuts of a backtest."""

    def runner(calls, _):
        for number, call in enumerate(calls):
            yield number, call() if number in wanted else ([], [])

    return batch.run_by(runner)


@pytest.fixture(scope="module")
def result():
    return shipstan.backtest.fit(
        one_unit(), intensity="power-law", departures=2, chains=2, draws=200
    )


def constant_rate(age):
    """Return a grid of rates with their posterior weights, from the events up to an age."""
    count = np.linspace(1e-3, 100, 20_000)
    weight = stats.poisson.pmf(np.sum(age >= TIMES), count) / np.sqrt(count) / (1 + count / 100)
    return count / age, weight / weight.sum()


def test_missions_agree_with_quadrature(result):
    rows = result.table("backtest_missions").query("model == 'constant'")
    ages = [250, TIMES[TIMES > 250][0], 950, TIMES[TIMES > 950][0]]
    assert rows["age"].tolist() == pytest.approx(ages)
    for row, age in zip(rows.itertuples(), ages, strict=True):
        end = min([*TIMES[age < TIMES], 1000])
        rate, weight = constant_rate(age)
        health = np.exp(-rate * (end - age))
        assert (row.wait, row.interrupted) == (pytest.approx(end - age), end < 1000)
        assert row.risk_reached == pytest.approx(1 - weight @ health, abs=0.03)
        score = np.log(weight @ (health * rate ** (end < 1000)))
        assert row.log_score == pytest.approx(score, abs=0.15)


def test_counts_agree_with_quadrature(result):
    rows = result.table("backtest_counts").query("model == 'constant'")
    assert rows["age"].tolist() == pytest.approx([300, 400, 500, 600, 700, 800])
    for row in rows.itertuples():
        rate, weight = constant_rate(row.age)
        law = stats.poisson(200 * rate)
        assert row.events == np.sum((row.age < TIMES) & (row.age + 200 >= TIMES))
        assert row.chance_fewer == pytest.approx(weight @ law.cdf(row.events - 1), abs=0.05)
        assert row.chance_exactly == pytest.approx(weight @ law.pmf(row.events), rel=0.2)


def test_a_saved_backtest_opens_the_same_and_takes_another_risk(result, tmp_path):
    again = shipstan.load(result.save(tmp_path / "r", figures=False))
    assert str(again) == str(result)
    assert "cannot be judged" in again.headline()[0]
    assert set(again.table("backtest")["model"]) == {"power-law", "constant"}
    assert "given 50%" in str(again.with_options(risk=0.5))


def test_no_forecast_changes_with_the_future():
    future = np.r_[TIMES[TIMES < 300], np.linspace(301, 990, 1000)]
    with only(2):
        first, second = (
            shipstan.backtest.fit(one_unit(times), **QUICK).table("backtest_counts")
            for times in (TIMES, future)
        )
    assert first[["model", "lower", "upper"]].equals(second[["model", "lower", "upper"]])
    assert len(first) == 3
    assert (second["events"] > second["upper"]).all()


def test_a_timetable_is_used_only_once_the_past_shows_it():
    services = np.arange(80, 1000, 80)
    log = pd.concat([one_unit(), log_of(("a", services, "maintenance"))])
    with only(2, 7):
        found = shipstan.backtest.fit(log, intensity="constant", timetables="recognise", **QUICK)
    early, late = found.table("backtest_counts").query("model == 'constant'").itertuples()
    assert early.events == np.sum((TIMES > 300) & (TIMES <= 500)) + 3
    assert late.events == np.sum(TIMES > 800)


def test_units_leave_only_while_observed_and_are_followed_to_a_gap():
    log = log_of(
        ("a", TIMES, "failure"),
        ("a", 1000, "end"),
        ("late", 600, "start"),
        ("late", 1000, "end"),
        ("gap", [0, 700], "start"),
        ("gap", [400, 1000], "end"),
    )
    # Of 2,100 hours in all, a quarter had passed at 262.5, and 95% at 965.
    first, last = (cut for cut in cuts_of(log) if cut.check == cuts.ANY_TIME)
    assert (first.age, last.age) == pytest.approx((262.5, 965))
    assert (first.units.tolist(), first.until.tolist()) == ([0, 2], [1000, 400])
    assert last.units.tolist() == [0, 1, 2]
    past = cuts.past(read_log(log, LogOptions()), first.known)
    assert past.units["unit"].tolist() == ["a", "gap"]
    assert past.events["time"].tolist() == TIMES[TIMES < 262.5].tolist()


def test_the_past_holds_no_later_reading_or_modification():
    later = log_of(("a", [100, 700], "reading"), ("a", [200, 800], "modification"))
    log = read_log(pd.concat([one_unit(), later]), LogOptions())
    past = cuts.past(log, np.array([500.0]))
    assert past.readings["time"].tolist() == [100]
    assert past.modifications["time"].tolist() == [200]


def test_a_covariate_that_varies_only_later_is_left_out_until_then():
    log = log_of(
        *((unit, TIMES[n::2], "failure") for n, unit in enumerate("ab")),
        ("c", 600, "start"),
        *((unit, 1000, "end") for unit in "abc"),
    )
    log["make"] = np.where(log["unit"] == "c", "new", "old")
    with only(0, 7):
        found = shipstan.backtest.fit(log, intensity="constant", covariates="make", **QUICK)
    assert set(found.table("backtest_missions")["unit"]) == set("ab")
    assert set(found.table("backtest_counts")["unit"]) == set("abc")


def test_interval_counts_are_never_split_and_give_no_missions():
    edges, counts = np.arange(0, 1201, 100), [3, 2, 4, 0, 5, 1, 0, 2, 3, 6, 2, 1]
    log = pd.DataFrame({"unit": "a", "start": edges[:-1], "end": edges[1:], "count": counts})
    found = shipstan.backtest.fit(log, intensity="constant", **QUICK)
    rows = found.table("backtest_counts")
    assert len(rows) == 12
    for row in rows.itertuples():
        first, last = np.array([row.age, row.age + row.length]) / 100
        assert first % 1 == last % 1 == 0
        assert row.events == sum(counts[int(first) : int(last)])
    assert "this log counts events by period" in str(found)


def test_too_few_events_cannot_tell(tmp_path):
    found = shipstan.backtest.fit(one_unit([400.0, 700.0]), intensity="constant", **QUICK)
    assert "cannot tell. There is nothing to replay" in str(shipstan.load(found.save(tmp_path)))


def test_each_degree_is_judged_on_its_own_events_and_a_failed_refit_is_told():
    kinds = [("a", TIMES[TIMES > 280][::2], "failure"), ("a", TIMES[1::2] + 1, "check")]
    log = log_of(*kinds, ("a", 1001, "end"))
    with only(0, 7):
        found = shipstan.autonomy.fit(log, prior="paper", backtest=True, **QUICK)
    seen = found.table("backtest_counts").groupby("group")["events"].first()
    late = log[log["hours"].between(801, 1000.9)]["event"]
    assert (seen["AD1"], seen["AD4"]) == ((late == "failure").sum(), len(late))
    assert any("leaves out 1 part" in text for text in found.cautions())


def test_the_section_is_in_the_report_on_request(tmp_path):
    with only(0):
        found = shipstan.nhpp.fit(one_unit(), intensity="power-law", backtest=True, **QUICK)
    page = (found.save(tmp_path, figures=False) / "report.html").read_text(encoding="utf-8")
    assert "Would it have been right before?" in page
    assert "In a backtest on this log, the power law" in str(shipstan.load(tmp_path))
    with pytest.raises(shipstan.InputError, match="add --backtest"):
        shipstan.nhpp.fit(one_unit(), departures=3)


@pytest.mark.slow
def test_a_study_on_workers_gives_what_python_gives_in_turn(tmp_path):
    one_unit().to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "s.yaml").write_text(
        "analysis: backtest\ndata: log.csv\noptions: {departures: 1}\n"
        "sampler: {chains: 1, draws: 30, warmup: 40}\n"
    )
    words = ["run", str(tmp_path / "s.yaml"), "--out", str(tmp_path), "--jobs", "2"]
    done = CliRunner().invoke(main, words)
    assert "the default model" in done.output
    assert (tmp_path / "s" / "figures" / "backtest.png").exists()
    here, there = shipstan.backtest.fit(one_unit(), **QUICK), shipstan.load(tmp_path / "s")
    pd.testing.assert_frame_equal(here.table("backtest"), there.table("backtest"))


@pytest.mark.slow
def test_refits_go_to_a_cluster_and_a_fault_there_is_raised():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "processes": False, "dashboard_address": None}
    with (
        distributed.LocalCluster(**settings) as cluster,
        shipstan.workers(scheduler=cluster.scheduler_address),
    ):
        assert batch.run([partial(pow, 2, n) for n in range(4)], "", "auto") == [1, 2, 4, 8]
        with pytest.raises(shipstan.EngineError, match="ZeroDivisionError"):
            batch.run([partial(pow, 0, -1)], "", "auto")


@pytest.mark.slow
def test_components_and_kits_are_set_against_what_was_used():
    log = one_unit().assign(component=[*np.resize(["pump", "pump", "fan"], len(TIMES)), ""])
    with only(2, 3):
        result = shipstan.backtest.fit(log, **QUICK | {"draws": 100})
    parts, kits = result.table("backtest_components"), result.table("backtest_spares")
    assert len(parts) == 2 * len(kits) == 4
    for row in parts.itertuples():
        later = log["hours"].between(row.age, row.age + row.length, "right")
        assert row.events == (later & (log["component"] == row.component)).sum()
    assert list(kits["used"]) == list(parts.groupby("age")["events"].sum())
    assert kits["ran_out"][kits["used"] > kits["kit"]].all()
    assert {"components", "spares"} <= set(result.table("backtest")["check"])


@pytest.mark.slow
def test_a_comparison_adds_up_the_log_scores_of_every_intensity():
    """The first cut is at the first failure after 250 hours, and the last is for the last count."""
    cut = [each for each in cuts_of(one_unit(), 14) if each.check != cuts.ANY_TIME]
    with only(0, len(cut) - 1):
        found = shipstan.nhpp.fit(one_unit(), intensity="constant", compare=True, draws=200)
    table = found.table("comparison").set_index("intensity")
    assert set(table.index) == {"drift", "power-law", "constant", "log-linear", "virtual-age"}
    age, end = TIMES[TIMES > 250][:2]
    rate, weight = constant_rate(age)
    wait = weight @ stats.expon.pdf(end - age, scale=1 / rate)
    rate, weight = constant_rate(800)
    count = weight @ stats.poisson.pmf(np.sum(TIMES > 800), 200 * rate)
    assert table["log_score"]["constant"] == pytest.approx(np.log(wait * count), abs=0.25)


def test_the_spares_command_takes_a_result_of_a_log(tmp_path):
    log = log_of(*((unit, TIMES[n::3], "failure") for n, unit in enumerate("abc")))
    found = shipstan.nhpp.fit(log, intensity="constant", chains=1, draws=50)
    words = ["spares", str(found.save(tmp_path, figures=False)), "--spares-period", "900"]
    printed = pd.read_csv(io.StringIO(CliRunner().invoke(main, [*words, "--unit", "a,c"]).stdout))
    wanted = found.spares(unit=["a", "c"], spares_period=900)
    assert printed["unit"].tolist() == ["all", "a", "c"]
    assert printed["spares"].tolist() == wanted["spares"].tolist()


def test_a_log_too_short_to_cut_has_no_comparison():
    found = shipstan.nhpp.fit(
        one_unit([400.0, 700.0]), compare=True, intensity="constant", draws=30
    )
    assert "cannot be compared" in comparison.lines(found.data)[0]
    assert "comparison" not in found.data
