"""Logs in which one part, or one stage of its life, differs from the rest.

Each right value is the truth from which the log was made. The model must also find the form, and
is allowed 0.05 in a chance.
"""

import gc
import weakref
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import CensoredData, weibull_min

from shipstan import nhpp, shipped

pytestmark = pytest.mark.filterwarnings("ignore::shipstan.errors.ConvergenceWarning")
QUICK = {"chains": 2, "draws": 500}
OPTIONS = {
    "early-failures": {"mission": "300h"},
    "early-failures-hide-wear": {"mission": "300h"},
    "after-overhaul": {"mission": "200h"},
    "rare-parts": {"mission": "100h"},
    "three-lives": {"mission": "500h"},
    "three-failures": {"mission": "500h", "replacement_costs": {"Belt": 1}, "repair_cost": 50},
    "summer-cooler": {"mission": "7 days", "spares_period": "90 days"},
    "short-lived": {"mission": "300h", "replacement_costs": {"Seal": 1}, "repair_cost": 10},
    "scrubber": {"mission": "300h", "spares_period": "8000h"},
    "bathtub": {"mission": "100h"},
}
WORK_ORDERS = shipped.CONFIGS / "data" / "synthetic-work-orders.csv"


@pytest.fixture(scope="module")
def fit(cases):
    @cache
    def fitted(name, **options):
        return nhpp.fit(cases / "parts" / f"{name}.csv", **QUICK | OPTIONS.get(name, {}) | options)

    return fitted


def chances(result):
    return result.mission.query("age > 0").set_index("unit")["chance"]


def expected(result, component):
    rows = result.table("spares").query("age > 0 and component == @component")
    return rows.set_index("unit")["expected_events"]


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("early-failures", {"C": 0.81}),
        ("early-failures-hide-wear", {"C": 0.82}),
        ("after-overhaul", {"A": 0.45, "C": 0.85, "F": 0.52}),
        ("rare-parts", {"A": 0.75, "B": 0.78, "C": 1.0, "D": 0.99}),
    ],
)
def test_the_chance_is_near_the_truth(name, truth, fit):
    assert dict(chances(fit(name))[list(truth)]) == pytest.approx(truth, abs=0.05)


def test_a_ship_whose_overhaul_is_fading_is_not_passed(fit):
    assert chances(fit("after-overhaul"))["B"] < 0.9  # The truth is 0.82.


def test_a_seal_is_not_replaced_by_one_that_may_fail_early(fit):
    result = fit("early-failures")
    assert "Replace Seal on ship C" not in str(result)
    seal = result.table("lives").set_index("component").loc["Seal"]
    assert seal["wear_out"] > 0.9 and 0.2 < seal["early_share"] < 0.5


def test_the_end_of_a_bathtub_is_seen(fit):
    oldest = fit("bathtub").mission.nlargest(1, "age").iloc[0]
    assert oldest["chance"] == pytest.approx(0.81, abs=0.05)


def test_one_more_life_moves_the_answer_smoothly(cases, fit):
    log = pd.read_csv(cases / "parts" / "three-lives.csv")
    age = log.columns[1]
    longer = pd.concat([log[:1], log.assign(**{age: log[age] + log[age][0]})])
    three, four = chances(fit("three-lives")), chances(nhpp.fit(longer, mission="500h", **QUICK))
    assert [three.iloc[0], four.iloc[0]] == pytest.approx([0.65, 0.58], abs=0.08)


def test_three_late_failures_among_many_replacements_suggest_wear(fit):
    result = fit("three-failures")
    assert result.table("lives").set_index("component").loc["Belt", "wear_out"] > 0.5
    assert "no wear" not in str(result)


def test_one_components_season_is_its_own(fit):
    store = fit("summer-cooler").table("shared_store").set_index("component")["expected_events"]
    assert store["Cooler"] == pytest.approx(17, rel=0.2)
    assert store.drop("any").idxmax() == "Cooler"


def test_a_short_lived_part_fails_its_ship_and_gets_an_interval_of_its_own(fit):
    result = fit("short-lived")
    assert chances(result)["A"] < 0.7 < chances(result).drop("A").min()  # The truth is 0.48.
    seal = result.table("replacement").query("component == 'Seal'").set_index("unit")["interval"]
    assert seal["A"] < 2000 < seal.drop("A").min()


def test_a_part_that_only_some_ships_have_is_forecast_on_those(fit):
    scrubber = expected(fit("scrubber"), "Scrubber")
    assert scrubber[["A", "B"]].mean() > 4 * scrubber.drop(["A", "B"]).mean()


def test_parts_that_share_a_name_are_no_change(fit):
    assert not fit("six-injectors").table("changes")["probability"].ge(0.5).any()


@pytest.mark.parametrize("name", ["quiet-ship", "one-event", "fresh-seals"])
def test_the_mtbf_of_a_sparse_log_is_inside_its_interval_whatever_the_seed(name, fit):
    tables = [fit(name, seed=seed).table("mtbf") for seed in (1, 2)]
    for table in tables:
        assert table["mtbf"].between(table["lower"], table["upper"]).all()
    assert list(tables[0]["mtbf"]) == pytest.approx(list(tables[1]["mtbf"]), rel=0.3)


def test_a_quiet_ship_expects_few_events(fit):
    for seed in (1, 2):
        assert fit("quiet-ship", seed=seed).process(unit="B").expected_events(500).mean() < 0.5


@pytest.fixture(scope="module")
def work_orders():
    return nhpp.fit(WORK_ORDERS, spares_period="10 years", **QUICK)


def test_ten_years_of_spares_do_not_run_away(work_orders):
    row = work_orders.table("shared_store").iloc[0]
    # The fleet's mean rate gives 340, and one ship's pump has lately been far worse.
    assert row["expected_events"] == pytest.approx(340, rel=0.2)
    assert row["spares"] < 1.6 * 340 and row["kit"] < 2.5 * 340


def test_the_shipped_pump_that_went_bad_is_named(work_orders):
    change = work_orders.table("changes").iloc[0]
    assert (change["unit"], change["component"]) == ("Calla", "Fuel pump")
    assert change["factor_lower"] < 12 < change["factor_upper"] and change["probability"] > 0.7


def test_the_shipped_seal_has_one_shape(work_orders):
    seal = work_orders.table("lives").set_index("component").loc["Shaft seal"]
    assert 2 < seal["shape_lower"] < 3 < seal["shape_upper"] < 4.5
    own = work_orders.parameters.query("group.str.contains('Shaft seal')")
    assert "shape" not in set(own["parameter"])


def test_components_are_named_for_arviz(work_orders):
    rates = work_orders.idata.posterior["component_rate"]
    assert rates.sel(component="Shaft seal").mean() > rates.sel(component="Purifier").mean()


def test_a_prior_on_scale_says_that_it_has_changed_the_model():
    stated = {"shape_prior": "2.5 to 3.5", "scale_prior": "2500 to 3500", "pooling": "complete"}
    result = nhpp.fit(WORK_ORDERS, select={"Equipment": "Shaft seal"}, **stated | QUICK)
    assert "--scale-prior has changed the model" in str(result)


def test_plain_lives_give_the_weibull_that_scipy_fits():
    rng = np.random.default_rng(0)
    life, watched = 1000 * rng.weibull(3, 60), rng.choice([600, 900, 1500], 60)
    hours, failed = np.minimum(life, watched).round(), life < watched
    log = pd.DataFrame({"hours": hours, "event": np.where(failed, "failure", "censored")})
    result = nhpp.fit(log, mission="100h", **QUICK)
    shape, _, scale = weibull_min.fit(CensoredData.right_censored(hours, ~failed), floc=0)
    row = result.table("lives").iloc[0]
    assert [row["shape"], row["scale"]] == pytest.approx([shape, scale], rel=0.01)
    assert 2 < row["shape_lower"] < shape < row["shape_upper"] < 5
    survivors = result.mission.query("age > 0")
    exact = np.exp(
        (survivors["age"] / scale) ** shape - ((survivors["age"] + 100) / scale) ** shape
    )
    assert len(survivors) == np.sum(~failed)
    assert list(survivors["chance"]) == pytest.approx(list(exact), abs=0.05)


def test_a_result_that_is_dropped_leaves_no_simulation_behind(cases):
    result = nhpp.fit(cases / "parts" / "three-lives.csv", **QUICK)
    process = result.process()
    assert 0 < process.health_index(500).mean() < 1
    fitted = weakref.ref(process.unit.draws.fit)
    del result, process
    gc.collect()
    assert fitted() is None


def test_a_burst_at_the_end_of_the_records_goes_on():
    """Each period has a rate of its own, and one ship fails six times in its last hours."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(1, 2, (8, 24)))
    rows = [
        (f"S{ship}", 1000 * (period + rng.random() * 0.85), "failure")
        for (ship, period), count in np.ndenumerate(counts)
        for _ in range(count)
    ]
    rows += [("S0", 23_890 + 20 * n, "failure") for n in range(6)]
    rows += [(f"S{ship}", 24_000, "end") for ship in range(8)]
    result = nhpp.fit(pd.DataFrame(sorted(rows), columns=["ship", "hours", "event"]), **QUICK)
    levels = result.process(unit="S0").unit.draws.level("unit", 0)
    assert np.median(levels(0.1)) > 2 * np.median(levels(2))
