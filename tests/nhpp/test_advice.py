"""Each piece of advice, against a calculation that does not use it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shipstan import InputError, autonomy, nhpp, shipped
from shipstan.advice import overhauls, repairs, trials
from shipstan.forecast.options import AdviceOptions

pytestmark = pytest.mark.filterwarnings("ignore::shipstan.ConvergenceWarning")
CASES = Path(__file__).parents[1] / "cases" / "answers"
FLEET = shipped.CONFIGS / "data" / "synthetic-fleet-log.csv"
QUICK = {"chains": 2, "draws": 300, "seed": 1}
POWER_LAW = {"intensity": "power-law", **QUICK}
COSTS = {"overhaul_cost": 1, "repair_cost": 10}


@pytest.fixture(scope="module")
def ships():
    """The shipped fleet under the power law, whose counts are Poisson in each draw."""
    return nhpp.fit(FLEET, spares_period="2000h", **POWER_LAW)


@pytest.fixture(scope="module")
def degrees():
    return autonomy.fit(FLEET, spares_period="2000h", components=False, **COSTS, **POWER_LAW)


@pytest.fixture(scope="module")
def gate():
    return nhpp.fit(CASES / "overhaul-gate.csv", intensity="power-law", seed=1, **COSTS)


def log_of(events, end):
    rows = [("A", age, kind) for age, kind in [*events, (end, "end")]]
    return pd.DataFrame(rows, columns=["unit", "hours", "event"])


def simulated_repairs(result, unit, rng):
    """Simulate 2,000 hours, shaped (path, draw, component), with the log's share of repairs."""
    log = pd.read_csv(FLEET).dropna(subset="component")
    used = log["event"].isin(["failure", "replacement"])
    tally = used.groupby(log["component"]).agg(["sum", "size"])
    shares = (tally["sum"] + 2 * used.mean()) / (tally["size"] + 2)
    means = [result.process(unit=unit, component=c).expected_events(2000) for c in shares.index]
    return rng.poisson(np.transpose(means) * shares.to_numpy(), (100, *np.shape(means)[::-1]))


def test_inspections_are_not_stocked_as_spares(fleet, degrees):
    assert fleet.spares(unit="Hazel", spares_period="2000h")["spares"][0] == 2
    assert "Hazel needs the most spares" in " ".join(degrees.headline())


def test_spares_kits_and_the_store_cover_simulated_voyages(ships):
    rng, units = np.random.default_rng(0), list(ships.data["units"]["unit"])
    each = {unit: simulated_repairs(ships, unit, rng) for unit in units}
    own = ships.table("spares").query("unit == 'Hazel'")
    for table, used in ((own, each["Hazel"]), (ships.table("shared_store"), sum(each.values()))):
        demand = np.concatenate([used.sum(axis=2, keepdims=True), used], axis=2)
        spares, kit = table["spares"].to_numpy(), table["kit"].to_numpy()
        assert list(table["expected_events"]) == pytest.approx(demand.mean(axis=(0, 1)), abs=0.04)
        enough = np.mean(demand <= spares, axis=(0, 1))
        assert list(table["chance_enough"]) == pytest.approx(enough, abs=0.012)
        assert np.all(table["chance_enough"] >= 0.95) and kit[0] == kit[1:].sum()
        assert np.all(np.mean(demand < spares, axis=(0, 1)) < 0.96)
        lasts = np.all(used <= kit[1:], axis=2).mean()
        assert 0.95 <= table["chance_kit"].iloc[0] == pytest.approx(lasts, abs=0.012)


def test_the_fleets_total_is_that_of_simulated_units(ships):
    means = sum(ships.process(unit=u).expected_events(2000) for u in ships.data["units"]["unit"])
    row = ships.table("fleet_total").set_index("time").loc[2000]
    below = stats.poisson.cdf(np.arange(60)[:, None], means).mean(axis=1)
    assert list(row[["lower", "median", "upper"]]) == list(below.searchsorted([0.025, 0.5, 0.975]))
    assert row["expected_events"] == pytest.approx(means.mean())


def test_spares_are_asked_for_as_the_splines_are(ships):
    table = ships.spares(ship="Hazel, Birch", spares_period="9000h", service_level=0.99)
    totals = table.query("component == 'any'").set_index("name")
    assert list(totals["level"]) == ["fleet", "ship", "ship"] and set(table["period"]) == {9000}
    assert totals["expected_events"]["all"] == pytest.approx(totals["expected_events"][1:].sum())
    assert totals["chance_enough"].min() >= 0.99
    assert list(ships.spares(unit="new unit")["age"].unique()) == [0]
    with pytest.raises(InputError, match="Hazel"):
        ships.spares(ship="Hazle")
    with pytest.raises(InputError, match="service_level"):
        ships.spares(service_level=95)


def test_planned_replacements_are_stocked_and_planned_checks_are_not():
    planned = [(age, "replacement") for age in range(1000, 9001, 1000)]
    planned += [(age, "check") for age in range(250, 9251, 250)]
    log = log_of([*planned, (3333, "failure"), (7001, "failure")], 9400)
    row = nhpp.fit(log, **QUICK).spares(spares_period=3000).iloc[0]
    assert row["planned"] == 3 and 3 < row["expected_events"] < 4.5 < row["spares"]


def test_a_log_of_inspections_gives_no_number_of_spares_and_no_overhaul():
    log = log_of([(age, "inspection") for age in (300, 2000, 2300, 7000)], 9000)
    result = nhpp.fit(log, spares_period=2000, **COSTS, **QUICK)
    assert result.table("spares")["spares"].isna().all()
    assert "cannot be told" in result.spares().attrs["cautions"][0]
    assert set(result.table("overhaul")["advice"]) == {"cannot be told"}
    assert '--labels "inspection=replacement"' in str(result)


def test_a_ship_gets_no_spares_and_no_rank_for_what_it_lacks():
    log = pd.read_csv(CASES / "different-equipment.csv")
    having = sorted(set(log[log.eq("Scrubber").any(axis=1)].iloc[:, 0]))
    fitted = {"Scrubber": ", ".join(having)}
    result = nhpp.fit(log, fitted=fitted, spares_period="2000h", **QUICK)
    rows = result.table("spares").query("component == 'Scrubber' and age > 0")
    lacking = rows[~rows["unit"].isin(having)]
    assert len(lacking) == 2 and not lacking[["expected_events", "spares", "kit"]].any(axis=None)
    assert rows["spares"].max() > 1
    totals = result.table("spares").query("unit in @lacking.unit and component != 'Scrubber'")
    assert (totals.groupby("unit")["spares"].nunique() == 1).all()
    ranked = result.table("components").query("component == 'Scrubber' and age > 0")
    assert sorted(ranked["unit"]) == having


def test_the_cheapest_overhaul_matches_the_minimal_repair_formula():
    best = overhauls.cheapest(lambda ages: 5 * (ages[None] / 1000) ** 2.5, 1, 5000)
    assert best.interval == pytest.approx(1000 * (1 / (5 * 1.5)) ** (1 / 2.5), rel=0.005)
    assert (
        overhauls.cheapest(lambda ages: 5 * (ages[None] / 1000) ** 0.9, 1, 5000).interval == np.inf
    )


def test_a_runaway_draw_does_not_call_for_an_overhaul():
    shapes = np.r_[np.full(99, 0.9), 30][:, None]
    assert overhauls.cheapest(lambda ages: (ages / 1000) ** shapes, 1, 1000).interval == np.inf


def test_an_overhaul_can_pay_before_wear_out_is_established(gate):
    row = gate.table("overhaul").iloc[0]
    assert row["wear_out"] < 0.9 and row["advice"] == "overhaul" and row["compared_with"] == 20_000
    # By quadrature: every 4,230 hours saves 27%, with a chance of 76%.
    assert row["interval"] == pytest.approx(4230, rel=0.06)
    assert (row["saving"], row["chance_pays"]) == pytest.approx((0.27, 0.76), abs=0.03)
    assert f"overhaul about every {round(row['interval'], -2):,.0f} hours" in str(gate)


def test_none_pays_where_the_rate_falls(make_log):
    ages = 20_000 * np.linspace(0.02, 0.98, 40) ** 2
    result = nhpp.fit(make_log({"A": (ages, 20_000)}), **COSTS, **QUICK)
    assert "no reason to overhaul" in str(result)


def test_the_overhaul_does_not_depend_on_the_mission(degrees):
    results = [degrees, degrees.with_options(mission="20h")]
    said = {line for r in results for line in r.headline() if "to overhaul" in line}
    assert len(said) == 1 and "about every" in said.pop()
    assert results[0].table("overhaul").equals(results[1].table("overhaul"))


def test_costs_by_component_give_the_interval_of_a_plain_search(ships):
    costs = {
        f"{name}:{kind}": 0 for name in ["cooling pump"] for kind in autonomy.limit_state.NEEDED
    }
    costs |= dict.fromkeys(autonomy.limit_state.NEEDED, 2)
    table = ships.with_options(overhaul_cost=5, event_costs=costs).table("overhaul")
    lives = np.arange(2000.0, 30_000, 20)
    others = set(ships.details["components"]) - {"cooling pump"}
    events = sum(
        ships.process(unit="Hazel", age=0, component=c).expected_events(lives) for c in others
    )
    rates = (5 + 2 * events.mean(axis=0)) / lives
    row = table.set_index("unit").loc["Hazel"]
    assert row["interval"] == pytest.approx(lives[rates.argmin()], rel=0.01)
    assert row["cost_rate"] == pytest.approx(rates.min(), rel=1e-3)


def test_the_narrowest_cost_wins():
    given = {"Pump:breakdown": 8, "pump": 3, "check": 0.1, "failure": 2}
    options = AdviceOptions(overhaul_cost=1, repair_cost=1, event_costs=given)
    kinds = ["inspection", "service", "leak", "failure", "breakdown"]
    costs = repairs.event_costs(options, kinds, ["Pump", "Seal"])
    assert costs.tolist() == [[0.1, 0.1], [0, 0], [3, 1], [3, 2], [8, 2]]


@pytest.mark.parametrize(
    ("costs", "message"),
    [({"fuel injecter": 2}, "fuel injector"), ({"failure": 2}, "'replacement' with no cost")],
)
def test_costs_that_cannot_be_used_are_refused(ships, costs, message):
    with pytest.raises(InputError, match=message):
        ships.with_options(overhaul_cost=1, event_costs=costs)
    for analysis in (nhpp, autonomy):
        with pytest.raises(InputError, match=message):
            analysis.read(FLEET, analysis.Options(overhaul_cost=1, event_costs=costs))


def test_a_trial_at_a_constant_rate_has_the_gamma_closed_form():
    events, seen = 2.5, 6000
    rates = stats.gamma.ppf((np.arange(4000) + 0.5) / 4000, events) / seen
    found = trials.shortest(nhpp.power_law(np.ones(4000), 1 / rates, age=seen), 500, 0.1)
    total = 500 / (0.9 ** (-1 / events) - 1)
    assert found.verdict == trials.WOULD_DO
    assert found.length == pytest.approx(total - seen, rel=0.005)
    assert found.chance_quiet == pytest.approx((seen / total) ** events, rel=0.01)
    worn = nhpp.power_law(np.full(100, 3.0), 1000, age=2000)
    assert trials.shortest(worn, 500, 0.1).verdict == trials.WEARS_OUT


def test_a_refit_after_the_trial_meets_the_risk(gate):
    length = gate.table("sea_trial")["trial"][0]
    log = pd.read_csv(CASES / "overhaul-gate.csv")
    log.loc[log["event"] == "end", "hours"] += round(length)
    after = nhpp.fit(log, intensity="power-law", seed=2).mission["chance"][0]
    assert gate.mission["chance"][0] < 0.85 and after == pytest.approx(0.9, abs=0.01)


def test_a_rate_that_dies_away_does_not_excuse_the_trial():
    result = nhpp.fit(CASES / "unbounded.csv", intensity="log-linear", mission=200, **QUICK)
    row = result.table("sea_trial").iloc[0]
    # With Jeffreys' prior, a quiet time q vouches for q (0.9 ** -2 - 1).
    quiet = row["age"] - result.data["events"]["time"].max() + row["trial"]
    assert quiet * (0.9**-2 - 1) == pytest.approx(200)


def test_the_component_tables_are_those_of_each_components_process(ships):
    rows = ships.table("components").query("unit == 'Birch'")
    each = [ships.process(unit="Birch", component=name) for name in rows["component"]]
    events = np.array([process.expected_events(500) for process in each])
    assert list(rows["share"]) == pytest.approx((events / events.sum(axis=0)).mean(axis=1))
    assert list(rows["chance_worst"]) == pytest.approx(
        np.mean(events == events.max(axis=0), axis=1)
    )
    assert list(rows["chance_no_event"]) == pytest.approx(np.exp(-events).mean(axis=1))
    shown = ships.with_options(show_units=["Birch"])
    fixes = shown.table("component_fixes").query("unit == 'Birch'")
    assert list(fixes["chance"]) == pytest.approx(
        [np.exp(-events[n:].sum(0)).mean() for n in range(4)],
        abs=0.003,  # The table is worked out from fewer draws.
    )
    second = shown.table("component_ranks").query("unit == 'Birch' and rank == 2")
    assert list(second["chance"]) == pytest.approx(
        np.mean(events == np.sort(events, 0)[-2], axis=1)
    )


def test_the_timeline_has_each_event_under_the_degrees_that_count_it(degrees):
    table = degrees.table("timeline").query("unit == 'Hazel'")
    kinds = pd.read_csv(FLEET).query("ship == 'Hazel'")["event"].value_counts()
    counted = kinds[["failure", "replacement", "maintenance", "check"]].cumsum()
    assert list(table.groupby("group")["events"].sum()) == list(counted)


def test_the_rul_is_marked_from_the_onset_to_the_mean_wait(gate):
    curve = gate.table("remaining_life").query("age > 0")
    start, mttf, rul = curve[["start", "mttf", "rul"]].iloc[0]
    assert np.interp(start, curve["time"], curve["median"]) == pytest.approx(0.8, abs=0.01)
    assert mttf == pytest.approx(np.median(gate.process().mttf()), rel=0.02)
    assert rul == pytest.approx(mttf - start)
