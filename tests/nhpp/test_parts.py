"""Logs whose parts wear, are overhauled or change, fitted with no option that names the form.

Each right value is what the records support when the form of the truth is known. A model that must
also find the form is allowed 0.04 in a chance.
"""

import re
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from scipy.stats import CensoredData, weibull_min

from calibration.synthetic_logs import power_law_ages
from shipstan import InputError, nhpp

pytestmark = pytest.mark.filterwarnings("ignore::shipstan.errors.ConvergenceWarning")
HOURS = {"spares_period": "3000h"}
DAYS = {"mission": "5 days", "spares_period": "90 days"}
OPTIONS = {
    "overhauled": HOURS | {"mission": "150h", "overhaul_cost": 2, "repair_cost": 1},
    "wear-then-pump": {"mission": "150h"},
    "wear": {"mission": "150h"},
    "cured": HOURS | {"mission": "100h"},
    "gone-bad": HOURS | {"mission": "100h"},
    "season": DAYS,
    "fleetwide": DAYS,
    "steady": HOURS | {"mission": "150h", "overhaul_cost": 5, "repair_cost": 1},
}


@pytest.fixture(scope="module")
def fit(cases):
    return cache(lambda name: nhpp.fit(cases / "parts" / f"{name}.csv", chains=2, **OPTIONS[name]))


def chances(result):
    return result.mission.query("age > 0").set_index("unit")["chance"]


def supported(result):
    """Return the chance of a ship whose seal is 3,300 hours old, by a Weibull fit to the lives."""
    events = result.data["events"].query("component == 'Seal'")
    lives = [np.diff(own["time"], prepend=0) for _, own in events.groupby("unit")]
    ends = result.mission.query("age > 0").set_index("unit")["age"]
    running = (ends - events.groupby("unit")["time"].max()).dropna()
    shape, _, scale = weibull_min.fit(CensoredData(np.concatenate(lives), right=running), floc=0)
    return 0.96 * np.exp((3300 / scale) ** shape - (3450 / scale) ** shape)


def spares(result, unit, component="any"):
    rows = result.table("spares").query("age > 0")
    return rows.set_index(["unit", "component"]).loc[unit, component]


def store(result):
    return result.table("shared_store").iloc[0]["spares"]


@pytest.mark.slow
def test_an_overhaul_restores_the_ship_and_its_interval_is_set_beside_the_present_one(fit):
    result = fit("overhauled")
    advice = result.table("overhaul").query("unit != 'new unit'")
    assert list(advice["interval"]) == pytest.approx([6000] * len(advice), rel=0.15)
    assert set(advice["present_interval"]) == {12_000}
    assert "less than the present 12,000" in str(result)
    assert chances(result)["D"] > 0.99


def test_an_overhaul_that_falls_due_counts_towards_the_spares(fit):
    row = spares(fit("overhauled").with_options(overhaul_cost=None), "C")
    assert row["spares"] == 3
    assert row["kit_if_overhaul_deferred"] == pytest.approx(10, abs=1)


@pytest.mark.parametrize("name", ["wear", "wear-then-pump"])
def test_a_worn_seal_is_seen_whatever_else_was_just_repaired(name, fit):
    found = chances(fit(name))
    assert list(found[list("ABCD")]) == pytest.approx([0.96] * 4, abs=0.02)
    assert found[list("EFGH")].mean() == pytest.approx(supported(fit(name)), abs=0.04)
    assert "Seal wears" in str(fit(name)) and "Replace Seal" in str(fit(name))


def test_every_ship_with_a_worn_seal_is_told_to_replace_it(fit):
    advice = re.findall(
        r"Replace Seal on ship (\w) .*? to (\d+)%", " ".join(fit("wear").headline())
    )
    assert sorted(ship for ship, _ in advice) == list("EFGH")
    assert [int(chance) for _, chance in advice] == pytest.approx([96] * 4, abs=1)


def test_a_sea_trial_counts_the_wear_that_it_adds(fit):
    result = fit("wear")
    row = result.table("sea_trial").set_index("unit").loc["F"]
    assert row["verdict"] == "no length would do" and row["chance_after"] < chances(result)["F"]
    # In truth the seal would then have exp(-0.70), and the other parts 96%.
    older = nhpp.mission_chance(result.process(unit="F").later(3100), 150)
    assert older == pytest.approx(0.96 * np.exp((6400**3 - 6550**3) / 3000**3), abs=0.04)
    assert "sea trial" not in str(result)


def test_a_long_quiet_trial_does_not_suggest_that_a_worn_seal_was_cured(fit):
    quiet = fit("wear").process(unit="F").health_index
    after = [quiet(hours + 150).mean() / quiet(hours).mean() for hours in (0, 1000, 3100)]
    assert after[1] < after[0] and after[2] < 0.9


def test_a_repair_of_the_seal_renews_it_and_one_of_the_ship_need_not(fit):
    seal = fit("wear").process(unit="F", component="Seal")
    assert nhpp.mission_chance(seal, 150) < 0.9 < 0.995 < nhpp.mission_chance(seal.repaired(), 150)
    # The next repair is the seal's three times in four, so the chance after it is about 0.92.
    after = fit("wear").mission.set_index("unit")["chance_after_repair"]["F"]
    assert after == pytest.approx(0.75 * 0.96 + 0.25 * 0.81, abs=0.02)


@pytest.mark.slow
def test_the_seal_is_replaced_at_its_cheapest_age(fit):
    result = fit("wear-then-pump").with_options(replacement_costs={"Seal": 1}, repair_cost=10)
    row = result.table("replacement").set_index("component").loc["Seal"]
    assert row["advice"] == "replace" and row["chance_pays"] > 0.99
    assert row["interval"] == pytest.approx(1310, rel=0.1) and row["saving"] > 0.5
    dear = result.with_options(replacement_costs={"Seal": 10})
    assert "cheapest to run it until it fails" in " ".join(dear.headline())


@pytest.mark.slow
def test_an_overhaul_of_the_seal_alone_is_its_replacement(cases):
    log, costs = cases / "parts" / "wear-then-pump.csv", {"overhaul_cost": 1, "repair_cost": 10}
    advice = nhpp.fit(log, select={"Component": "Seal"}, chains=2, **costs).table("overhaul")
    assert advice["interval"].median() == pytest.approx(1310, rel=0.1)
    assert advice["saving"].median() > 0.5


def test_a_cured_pump_is_no_longer_the_worst(fit):
    result = fit("cured")
    # Its former rate would give 23, and the model allows that the fault may come back.
    assert result.table("shared_store").set_index("component")["expected_events"]["Pump"] < 2.3
    pumps = result.table("components").query("component == 'Pump' and age > 0")
    assert pumps["chance_worst"].max() < 0.05
    change = result.table("changes").iloc[0]
    assert (change["unit"], change["component"]) == ("all", "Pump")
    assert change["since"] == pytest.approx(20_000, rel=0.1)
    assert change["factor"] < 0.1 and change["probability"] > 0.99


def test_a_pump_that_has_gone_bad_is_named_and_stocked(fit):
    result = fit("gone-bad")
    row, change = spares(result, "A", "Pump"), result.table("changes").iloc[0]
    assert row["expected_events"] == pytest.approx(6.2, rel=0.2)
    assert row["spares"] == pytest.approx(12, abs=1)
    assert (change["unit"], change["component"]) == ("A", "Pump")
    assert change["factor_lower"] < 8 < change["factor_upper"]
    assert "Pump has needed repair about" in str(result)


@pytest.mark.parametrize(
    ("name", "chance", "stock"), [("season", 0.75, 42), ("fleetwide", 0.77, 40)]
)
def test_what_the_fleet_shares_by_date_is_forecast(name, chance, stock, fit):
    assert chances(fit(name)).mean() == pytest.approx(chance, abs=0.04)
    assert store(fit(name)) == pytest.approx(stock, rel=0.12)
    assert set(fit(name).mission.query("age > 0")["verdict"]) == {"no"}


@pytest.mark.slow
def test_the_date_of_leaving_sets_the_season(fit):
    # Outside winter the rate is a sixth as high.
    summer = fit("season").with_options(departs="2027-06-01")
    assert chances(summer).mean() == pytest.approx(0.75 ** (1 / 6), abs=0.02)
    with pytest.raises(InputError, match="date"):
        str(fit("steady").with_options(departs="2027-06-01"))


@pytest.mark.slow
def test_a_steady_fleet_shows_no_wear_and_no_change(fit):
    result = fit("steady")
    assert chances(result).mean() == pytest.approx(0.904, abs=0.015)
    assert result.table("overhaul")["interval"].isna().all()
    assert result.table("changes").empty and result.table("replacement")["interval"].isna().all()


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="The model allows for changes to come, and stocks 22 or 23.")
def test_a_steady_store_is_at_most_an_eighth_larger_than_the_exact_one(fit):
    assert store(fit("steady")) <= 1.12 * 19


@pytest.mark.slow
def test_prices_move_the_kit_towards_the_cheap_spares(fit):
    prices = pd.Series({"Cooler": 1.0, "Pump": 100.0, "Purifier": 1.0})
    plain, priced = (
        result.table("spares").query("age > 0").pivot(index="unit", columns="component")
        for result in (fit("steady"), fit("steady").with_options(prices=prices.to_dict()))
    )
    before, after = (each["kit"][prices.index] @ prices for each in (plain, priced))
    assert list(priced["cost"]["any"]) == list(after)
    assert (after <= before).all() and (after < before).any()
    assert (priced["chance_kit"]["any"] >= 0.95).all()


def test_a_failed_check_on_the_latest_records_withholds_a_yes(make_log):
    ages = np.r_[np.linspace(1000, 80_000, 30), np.linspace(95_000, 99_900, 25)]
    result = nhpp.fit(make_log({"A": (ages, 100_000)}), intensity="constant", mission="20h")
    row = result.mission.iloc[0]
    assert row["chance"] > 0.98 and row["verdict"] == "cannot be judged"
    assert "the latest records hold more events than the model can explain" in str(result)
    assert result.with_options(mission="2000h").mission["verdict"][0] == "no"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gone-bad", "fleetwide"])
def test_the_figure_of_changes_ends_at_the_repairs_that_were_logged(name, fit):
    result = fit(name)
    change, events = result.table("changes").iloc[0], result.data["events"]
    for column in ("unit", "component"):
        events = events if change[column] == "all" else events[events[column] == change[column]]
    line = result.figure("changes").draw().axes[0].lines[0]
    assert max(line.get_ydata()) == len(events.drop_duplicates(["unit", "time", "component"]))


@pytest.mark.slow
def test_late_first_failures_do_not_show_that_a_repair_renews(make_log):
    rng, units = np.random.default_rng(2), {}
    for number in range(80):
        units[f"U{number}"] = power_law_ages(5, 1000, 0, 1100, rng), 1100
    fit = partial(nhpp.fit, make_log(units), mission="50h", pooling="complete", chains=2)
    ours, plain = fit(), fit(intensity="power-law")
    risk, right = (
        1 - each.mission.query("age > 900")["chance_after_repair"].mean() for each in (ours, plain)
    )
    assert 0.75 < risk / right < 1.25  # In truth a repair changes nothing.
    assert not (ours.table("changes")["probability"] >= 0.8).any()


def fleet_log(ages_of, ships=6, end=20_000):
    """Return a log from a function that gives the ages of one ship's failures by component."""
    rows = [(f"S{ship}", end, "end", "") for ship in range(ships)]
    for ship in range(ships):
        for name, ages in ages_of(ship).items():
            rows += [(f"S{ship}", age, "failure", name) for age in ages if age < end]
    return pd.DataFrame(sorted(rows), columns=["ship", "running hours", "event", "component"])


def test_a_kit_allows_for_a_fault_that_comes_back():
    rng, names = np.random.default_rng(1), ["Boiler", "Cooler", "Pump", "Purifier"]

    def runs():
        firsts = rng.uniform(0, 20_000, rng.poisson(6))
        waits = [np.r_[0, rng.exponential(15, rng.geometric(0.5) - 1)] for _ in firsts]
        return [
            age for first, run in zip(firsts, waits, strict=True) for age in first + run.cumsum()
        ]

    result = nhpp.fit(fleet_log(lambda _: {n: runs() for n in names}), chains=2, draws=400)
    # A Poisson count with the same mean would need three spares, and have none 30% of the time.
    future = np.array([rng.geometric(0.5, runs).sum() for runs in rng.poisson(0.6, 20_000)])
    law = result.process(unit="S0", component="Pump").count_law(2000)
    assert 0 <= law.limit(0.95)[0] - np.quantile(future, 0.95) <= 2
    assert law.chances([0]).mean() == pytest.approx(np.exp(-0.6), abs=0.05)
    assert not (result.table("changes")["probability"] > 0.8).any()


def swinging_shares(rng, stretch=1250):
    """Return how often each ship's 90% interval holds its pump's next count, and its upper limit.

    A ship stops at a steady rate. The mix of its three components is drawn anew for each stretch,
    and its records end anywhere within one.
    """
    left, mixes = rng.uniform(0, 1, 6), rng.dirichlet([3] * 3, (6, 17))

    def ages(ship):
        ages = rng.uniform(0, 20_000, rng.poisson(480))
        back = ((20_000 - ages) / stretch + left[ship]).astype(int)
        part = np.sum(mixes[ship, back].cumsum(axis=1) < rng.random((len(ages), 1)), axis=1)
        return {name: ages[part == n] for n, name in enumerate(["Boiler", "Cooler", "Pump"])}

    result = nhpp.fit(fleet_log(ages), chains=2, draws=400)
    laws = [result.process(unit=f"S{s}", component="Pump").count_law(stretch) for s in range(6)]
    future = rng.poisson(30 * (left * mixes[:, 0, 2] + (1 - left) * rng.beta(3, 6, (50_000, 1))))
    low, high = (np.array([law.limit(level)[0] for law in laws]) for level in (0.05, 0.95))
    return np.mean((future >= low) & (future <= high)), high.mean()


@pytest.fixture(scope="module")
def swinging():
    return np.mean([swinging_shares(np.random.default_rng(seed)) for seed in range(18)], axis=0)


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="The levels follow such swings too closely, and hold 87%.")
def test_the_interval_of_a_share_that_swings_holds_as_often_as_it_says(swinging):
    assert swinging[0] >= 0.9


@pytest.mark.slow
def test_a_share_that_swings_on_each_ship_widens_that_components_count(swinging):
    rng = np.random.default_rng(0)
    left, shares = rng.uniform(0, 1, 100_000), rng.beta(3, 6, (2, 100_000))
    any_ship = rng.poisson(30 * (left * shares[0] + (1 - left) * shares[1]))
    assert swinging[1] == pytest.approx(np.quantile(any_ship, 0.95), rel=0.15)


@pytest.mark.slow
def test_a_part_that_goes_bad_is_judged_beside_the_same_part_on_its_sisters():
    def ages(ship):
        """The first ship's pump is like its sisters' for most of its life, and then far worse."""
        rng = np.random.default_rng(ship)
        found = {name: rng.uniform(0, 20_000, 4) for name in ("Boiler", "Cooler", "Pump")}
        bad = np.r_[3000, 7000, 12_000, rng.uniform(16_000, 20_000, 9)]
        return found | ({} if ship else {"Pump": bad})

    changes = nhpp.fit(fleet_log(ages, 8), chains=2, draws=400).table("changes")
    assert changes.set_index(["unit", "component"]).loc["S0", "Pump"]["probability"] > 0.8


@pytest.mark.slow
def test_a_part_that_was_always_worse_than_its_sisters_has_not_changed():
    def ages(ship):
        rng = np.random.default_rng(ship)
        found = {name: rng.uniform(0, 20_000, 3) for name in ("Boiler", "Cooler", "Pump")}
        return found | ({} if ship else {"Pump": np.linspace(3000, 19_000, 14)})

    changes = nhpp.fit(fleet_log(ages, 8), chains=2, draws=400).table("changes")
    assert not changes["probability"].ge(0.8).any()


def quiet_for(cases, ships, hours):
    """Fit the worn seals' log after some ships have run on with no event."""
    log = pd.read_csv(cases / "parts" / "wear.csv")
    ship, age, event = log.columns[:3]
    log.loc[log[ship].isin(list(ships)) & (log[event] == "end"), age] += hours
    return nhpp.fit(log, mission="150h", chains=2, draws=500)


def test_one_long_life_of_a_seal_is_no_cure(cases):
    result = quiet_for(cases, "F", 3100)
    # A seal that has already beaten odds of a thousand to one is hard to judge more closely.
    assert chances(result)["F"] == pytest.approx(0.57, abs=0.1)
    assert chances(result)[["E", "G", "H"]].max() < 0.9
    assert not result.table("changes")["unit"].eq("F").any()


def test_several_overdue_seals_do_not_pass_for_a_fleet_that_has_improved(cases, fit):
    overdue = chances(quiet_for(cases, "EFGH", 1500))[list("EFGH")]
    assert (overdue < chances(fit("wear"))[list("EFGH")] - 0.02).all()


@cache
def without_seal_failures(cases, ships):
    log = pd.read_csv(cases / "parts" / "wear.csv")
    ship, component = log.columns[[0, 3]]
    log = log[~(log[ship].isin(list(ships)) & (log[component] == "Seal"))]
    return nhpp.fit(log, mission="150h", chains=2, draws=500)


@pytest.mark.parametrize("ships", ["A", "ABCD"])
def test_wear_is_found_where_some_ships_lack_the_part(ships, cases):
    result = without_seal_failures(cases, ships)
    assert "Seal wears and has run 3,300" in str(result)
    assert list(chances(result)[list(ships)]) == pytest.approx([0.96] * len(ships), abs=0.04)
    assert chances(result)[list("EFGH")].max() < 0.9
    assert not result.table("changes")["probability"].ge(0.8).any()


@pytest.mark.xfail(
    strict=True, reason="Four overdue seals also suggest a fall in the fleet's rate."
)
def test_the_worn_half_of_a_fleet_gets_the_chance_that_its_lives_support(cases):
    result = without_seal_failures(cases, "ABCD")
    assert chances(result)[list("EFGH")].mean() == pytest.approx(supported(result), abs=0.04)


@pytest.mark.slow
def test_a_recent_cure_of_a_busy_wearing_part_is_found():
    rng = np.random.default_rng(0)

    def ages(_):
        pump = np.cumsum(400 * rng.weibull(1.4, 100))
        return {"Pump": pump[pump < 18_600], "Cooler": rng.uniform(0, 20_000, 8)}

    found = nhpp.fit(fleet_log(ages), chains=2, draws=300).table("changes").iloc[0]
    assert found["component"] == "Pump" and found["factor"] < 0.3 and found["probability"] > 0.8
