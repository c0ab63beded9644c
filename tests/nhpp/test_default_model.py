"""The default model, fitted to logs whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import shipstan
from calibration.synthetic_logs import power_law_ages
from shipstan import autonomy, nhpp

pytestmark = pytest.mark.filterwarnings("ignore::shipstan.errors.ConvergenceWarning")
QUICK = {"chains": 2, "draws": 200, "warmup": 150, "adapt_delta": 0.9}


def chance(result, group=None):
    table = result.mission.query("unit != 'new unit' and age > 0")
    return (table if group is None else table[table["group"] == group])["chance"].min()


def test_on_a_power_law_it_falls_back_to_it(make_log):
    log = make_log({"A": (power_law_ages(1.5, 600, 0, 20_000, np.random.default_rng(1)), 20_000)})
    ours, plain = nhpp.fit(log, **QUICK), nhpp.fit(log, intensity="power-law", **QUICK)
    for measure in (nhpp.trusted_time, lambda process: process.expected_events(2000).mean()):
        assert measure(ours.process()) == pytest.approx(measure(plain.process()), rel=0.1)
    assert np.median(ours.posterior["shape"]) == pytest.approx(1.5, abs=0.25)


def test_it_follows_a_step_that_the_power_law_cannot(make_log):
    rng = np.random.default_rng(2)
    ages = np.r_[rng.uniform(0, 15_000, 300), rng.uniform(15_000, 20_000, 15)]
    result = nhpp.fit(make_log({"A": (ages, 20_000)}), **QUICK)
    assert 2 < np.median(result.process().expected_events(1000)) < 6  # The truth is 3.
    assert not result.table("checks")["alarm"].any()


def test_a_repair_that_brings_on_another_is_found(make_log):
    rng = np.random.default_rng(3)
    gaps = np.where(rng.random(2000) < 0.4, rng.exponential(2, 2000), rng.exponential(200, 2000))
    ages = np.cumsum(gaps)
    process = nhpp.fit(make_log({"A": (ages, ages[-1] + 100)}), **QUICK).process()

    def truth(time, since):
        alive = [0.4 * np.exp(-t / 2) + 0.6 * np.exp(-t / 200) for t in (since, since + time)]
        return alive[1] / alive[0]

    # With 2,000 gaps the standard error is 0.011. A model blind to repairs would give 0.92.
    assert nhpp.mission_chance(process.repaired(), 10) == pytest.approx(truth(10, 0), abs=0.035)
    assert nhpp.mission_chance(process, 30) == pytest.approx(truth(30, 100), abs=0.02)
    assert np.median(process.expected_events(3000)) == pytest.approx(3000 / 120.8, rel=0.15)


def test_a_stop_interrupts_once_and_all_its_events_count(make_log):
    ages = np.random.default_rng(4).uniform(0, 20_000, 20)
    once, thrice = (nhpp.fit(make_log({"A": (np.tile(ages, n), 20_000)}), **QUICK) for n in (1, 3))
    assert chance(thrice) == pytest.approx(chance(once))
    means = [result.process().expected_events(500).mean() for result in (once, thrice)]
    assert means[1] / means[0] == pytest.approx(3, rel=0.05)


def test_a_log_kept_by_the_month_does_not_pass_for_twelve_stops_a_year(make_log):
    ages = 730 * np.ceil(np.random.default_rng(5).uniform(0, 36, 360))
    process = nhpp.fit(make_log({"A": (ages, 730 * 36)}), timetables="none", **QUICK).process()
    assert nhpp.mission_chance(process, 73) == pytest.approx(np.exp(-1), abs=0.1)


@pytest.mark.slow
def test_days_that_often_hold_a_stop_are_not_taken_for_regular_ones(make_log):
    ages = 24 * np.ceil(np.random.default_rng(8).uniform(0, 3000, 1800))
    result = nhpp.fit(make_log({"A": (ages, 72_000)}), timetables="none", **QUICK)
    assert not result.table("checks").set_index("check")["alarm"]["gaps"]
    # Against the log's own share of quiet two-day spells. One stop a day at most would give 41%.
    quiet = ~np.isin(24 * np.arange(1, 3001), ages)
    each = [nhpp.mission_chance(result.process(age=age), 48) for age in range(2250, 72_000, 4500)]
    assert np.mean(each) == pytest.approx(np.mean(quiet[1:] & quiet[:-1]), abs=0.02)


def test_many_rare_components_add_up_to_the_steady_total(cases):
    log = cases / "answers" / "flat-many-parts.csv"
    split, whole = nhpp.fit(log, **QUICK), nhpp.fit(log, components=False, **QUICK)
    # A Poisson rate of 60 events in 40,000 hours. Parts that fail once must not pass for worn.
    assert [chance(split), chance(whole)] == pytest.approx([np.exp(-0.75)] * 2, abs=0.025)
    assert max(each.table("trend")["wear_out"][0] for each in (split, whole)) < 0.6
    unit = split.mission["unit"][0]
    each = [
        split.process(unit=unit, component=name).expected_events(500)
        for name in split.details["components"]
    ]
    assert sum(each) == pytest.approx(split.process(unit=unit).expected_events(500))


def test_kinds_do_not_move_the_total_and_degrees_stay_in_order(make_log):
    rng = np.random.default_rng(6)
    log = make_log({"A": (np.sort(rng.uniform(0, 20_000, 24)), 20_000)})
    log.loc[:23, "event"] = rng.choice(["check", "maintenance", "replacement", "failure"], 24)
    result, whole = autonomy.fit(log, **QUICK), nhpp.fit(log, **QUICK)
    assert chance(result, "AD4") == chance(whole)
    health = [result.process(group=f"AD{n}").health_index([10, 500, 5000]) for n in (1, 2, 3, 4)]
    steps = np.diff(health, axis=0)
    # Each draw has one simulated future, whose luck can put two degrees out of order in that draw.
    assert (steps > 0).mean() < 0.01 and (steps.mean(axis=1) < 0).all()
    failures = (log["event"] == "failure").sum()
    assert chance(result, "AD1") == pytest.approx(np.exp(-failures / 40), abs=0.08)


@pytest.mark.slow
def test_a_quiet_log_is_as_safe_at_ad4_as_in_the_nhpp(cases):
    result = autonomy.fit(cases / "answers" / "quiet.csv", **QUICK)
    assert chance(result, "AD4") == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("intensity", [None, "power-law"])
def test_plain_life_data_fit(intensity, cases):
    result = nhpp.fit(cases / "answers" / "first-failures.csv", intensity=intensity, **QUICK)
    if intensity is None:
        low, high = result.table("lives").loc[0, ["shape_lower", "shape_upper"]]
    else:
        low, high = np.quantile(result.posterior["shape"], [0.025, 0.975])
    assert low < 2 < high
    new = result.process(unit="new unit")
    assert nhpp.mission_chance(new, 9000) == pytest.approx(np.exp(-1), abs=0.12)
    assert 1000 < result.table("mtbf")["mtbf"].min() < 10_000


def test_records_that_stop_at_a_failure_raise_no_alarm(cases):
    log = cases / "answers" / "stopped-at-failure.csv"
    result = nhpp.fit(log, intensity="constant", pooling="complete", **QUICK)
    assert not result.table("checks")["alarm"].any()


@pytest.mark.parametrize("pooling", ["partial", "complete", "none"])
@pytest.mark.slow
def test_every_table_is_the_same_once_saved_and_loaded(pooling, make_log, tmp_path):
    rng = np.random.default_rng(7)
    log = make_log({name: (rng.uniform(0, 9000, 9), 9000) for name in "AB"})
    log["component"] = np.where(log["event"] == "end", "", rng.choice(["pump", "fan"], len(log)))
    result = nhpp.fit(log, pooling=pooling, **QUICK | {"draws": 40})
    loaded = shipstan.load(result.save(tmp_path / "saved", figures=False))
    for name in ("mission", "event_counts", "components", "checks"):
        pd.testing.assert_frame_equal(loaded.table(name), result.table(name))
    assert chance(result) == pytest.approx(np.exp(-0.5), abs=0.2)


def test_arviz_gets_a_replicate_for_every_draw_though_forecasts_use_fewer(make_log):
    result = nhpp.fit(make_log({"A": (np.linspace(500, 8000, 12), 9000)}))
    replicates = result.idata.posterior_predictive["events"]
    assert replicates.shape[:2] == (4, 1000)
    assert replicates.sum("stretch").mean() == pytest.approx(12, rel=0.15)
