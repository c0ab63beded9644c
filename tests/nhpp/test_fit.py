"""Fits to one unit or a pooled fleet, under a stated intensity, on logs made here."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shipstan
from calibration.synthetic_logs import power_law_ages
from shipstan import InputError

fit = partial(shipstan.nhpp.fit, intensity="power-law")


def test_the_posterior_matches_quadrature(one, one_log, within_error):
    ages = one_log["hours"].to_numpy()[:-1]
    shape = np.linspace(0.5, 5, 20_001)
    log_density = len(ages) * np.log(shape) + shape * np.log(ages / 20_000).sum()
    weight = np.exp(log_density - log_density.max()) * stats.lognorm(0.75).pdf(shape)
    levels = np.interp([0.025, 0.5, 0.975], np.cumsum(weight) / weight.sum(), shape)
    exact = dict(zip(("lower", "median", "upper"), levels, strict=True))
    within_error(one.posterior.draws["shape"], exact | {"mean": np.average(shape, weights=weight)})


def test_the_mission_table_follows_from_the_draws(one):
    shape, scale = one.posterior["shape"], one.posterior["scale"]

    def chance(age, time):
        return np.exp((age / scale) ** shape - ((age + time) / scale) ** shape).mean()

    table = one.table("mission")
    assert list(table["age"]) == [20_000, 0]
    for row in table.itertuples():
        assert row.chance == pytest.approx(chance(row.age, 500))
        assert chance(row.age, row.trusted_time) == pytest.approx(0.9)
    assert f"Its chance is {100 * table['chance'][0]:.0f}%" in one.headline()[1]


def test_the_answer_is_the_same_in_hours_and_in_weeks(one, one_log):
    in_weeks = fit(one_log.assign(weeks=one_log["hours"] / 168).drop(columns="hours"))
    ours, theirs = one.table("mission"), in_weeks.table("mission")
    assert list(theirs["chance"]) == pytest.approx(list(ours["chance"]), abs=0.005)
    assert theirs["trusted_time"][0] * 168 == pytest.approx(ours["trusted_time"][0], rel=0.02)


@pytest.mark.parametrize("ages", [[], [4000], [4000, 9000]])
def test_very_few_events_give_a_sensible_and_flagged_answer(ages, make_log):
    result = fit(make_log({"A": (ages, 10_000)}))
    assert result.diagnostics.converged
    assert any("rests on" in caution and "prior" in caution for caution in result.cautions())
    # Jeffreys' prior expects half an event more than was seen.
    expected = result.process(age=0).expected_events(10_000).mean()
    assert expected == pytest.approx(len(ages) + 0.5, rel=0.12)
    assert all(not table.empty for name, table in result.tables().items() if name != "checks")


def test_a_constant_rate_gives_the_gamma_posterior(one_log, within_error):
    result = fit(one_log, intensity="constant")
    events = len(one_log) - 1
    count = np.linspace(1, 150, 20_000)
    weight = stats.gamma(events + 0.5).pdf(count) / (1 + count / 100)
    levels = np.interp([0.025, 0.5, 0.975], np.cumsum(weight) / weight.sum(), count)
    exact = dict(zip(("lower", "median", "upper"), levels, strict=True))
    exact["mean"] = np.average(count, weights=weight)
    within_error(20_000 / result.posterior.draws["scale"], exact)
    assert "fits these records poorly" in " ".join(result.cautions())


def test_stated_priors_take_effect(one_log):
    result = fit(one_log, shape_prior="1.49 to 1.51", scale_prior="1000 to 4000")
    assert result.posterior["shape"].mean() == pytest.approx(1.5, abs=0.01)


def by_interval(log):
    edges = np.linspace(0, 20_000, 81)
    counts = np.histogram(log["hours"][:-1], edges)[0]
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "count": counts})


def test_fine_interval_counts_agree_with_exact_times(one, one_log):
    result = fit(by_interval(one_log), time_unit="hours", count_is="in-period")
    assert result.posterior["shape"].mean() == pytest.approx(
        one.posterior["shape"].mean(), abs=0.05
    )
    assert not result.table("checks")["alarm"].any()
    assert result.table("predictive_check")["observed"].sum() == len(one_log) - 1


@pytest.mark.slow
def test_imperfect_repair_is_not_compared_on_interval_counts(one_log):
    result = fit(by_interval(one_log), count_is="in-period", compare=True, chains=2, draws=200)
    assert set(result.table("comparison")["intensity"]) & {"virtual-age", "drift"} == {"drift"}


@pytest.mark.slow
def test_imperfect_repair_is_recovered_and_wins_the_comparison(make_log):
    rng, ages = np.random.default_rng(3), [0.0]
    while len(ages) < 60:
        virtual = 0.02 * ages[-1]
        ages.append(ages[-1] + (virtual**3 + 1000**3 * rng.exponential()) ** (1 / 3) - virtual)
    log = make_log({"A": (ages[1:], ages[-1] + 1)})
    result = fit(log, intensity="virtual-age", compare=True, draws=500)
    row = result.parameters.set_index("parameter")
    assert row["lower"]["restoration"] < 0.98 < row["upper"]["restoration"]
    assert row["lower"]["shape"] < 3 < row["upper"]["shape"]
    # The default model sees the same thing, as a part that each repair renews.
    assert set(result.table("comparison")["intensity"][:2]) == {"virtual-age", "drift"}
    assert not result.table("checks")["alarm"].any()
    assert result.table("event_counts").groupby(["age", "time"])["chance"].sum().min() > 0.99


def test_a_step_change_raises_an_alarm_and_a_power_law_does_not(one, make_log):
    rng = np.random.default_rng(4)
    for _ in range(5):
        early, late = (
            power_law_ages(1, 400, 0, 14_000, rng),
            power_law_ages(1, 40, 14_000, 2e4, rng),
        )
        result = fit(make_log({"A": (np.r_[early, late], 20_000)}))
        assert any("poorly" in text for text in result.cautions())
    assert not one.table("checks")["alarm"].any()
    assert one.table("trend")["wear_out"][0] == np.mean(one.posterior["shape"] > 1)


def test_ages_rounded_to_whole_days_are_not_taken_for_clusters(make_log):
    ages = np.ceil(power_law_ages(1.2, 1, 0, 300, np.random.default_rng(5)))
    assert not fit(make_log({"A": (ages, 300)})).table("checks")["alarm"].any()


@pytest.mark.parametrize(
    ("column", "words"), [("time", "time unit is unknown"), ("miles", "which is not a time")]
)
def test_a_mission_in_hours_is_never_guessed(column, words, one_log):
    result = fit(one_log.rename(columns={"hours": column}))
    assert words in " ".join(result.headline())
    assert result.table("mission")["chance"].isna().all()
    assert result.with_options(mission=500).table("mission")["chance"].notna().all()


def test_a_loaded_result_gives_new_measures(one, tmp_path):
    loaded = shipstan.load(one.save(tmp_path / "one", figures=False))
    later = loaded.with_options(age="30000h", mission="1 week")
    assert later.table("mission")["chance"][0] == pytest.approx(
        one.process(age=30_000).health_index(168).mean()
    )
    assert any("beyond the oldest" in caution for caution in later.cautions())
    with pytest.raises(InputError, match="needs a new one"):
        loaded.with_options(prior="paper")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prior": "paper", "pooling": "partial"}, "complete or none"),
        ({"prior": "paper", "pooling": "none"}, "unit 'B' has 1"),
        ({"scale_prior": "1 to 9"}, "--pooling complete"),
        ({"shape_prior": "3 to 1"}, "must rise"),
        ({"shape_prior": "1 to 3", "intensity": "constant"}, "no shape"),
        ({"overhaul_cost": 3}, "--repair-cost"),
        ({"show_units": ["C"]}, "no unit 'C'"),
        ({"horizon": "40 miles"}, "the log counts hours"),
        ({"intensity": "virtual-age", "observed_from": 1}, "late entries"),
        ({"misson": 3}, "Did you mean 'mission'"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, words, make_log):
    with pytest.raises(InputError, match=words):
        fit(make_log({"A": ([2, 5, 7], 10), "B": ([3], 10)}), **options)


@pytest.mark.filterwarnings("ignore::shipstan.ConvergenceWarning")
def test_the_seed_alone_decides_the_simulated_futures(one_log):
    """The last result has the draws of the first, so only its simulations can differ."""
    first, again = (shipstan.nhpp.fit(one_log, seed=5, chains=1, draws=100) for _ in range(2))
    other = replace(first, details=first.details | {"seed": 6})
    times = [result.process().event_times(2) for result in (first, again, other)]
    assert first.details["seed"] == 5
    assert np.array_equal(times[0], times[1]) and not np.isin(times[0], times[2]).any()
    assert first.posterior.run.programs.keys() == {"nhpp_curves", "nhpp_levels", "nhpp_parts"}
