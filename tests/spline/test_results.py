import io
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import special, stats
from scipy.interpolate import BSpline

import shipstan
from calibration import synthetic_fleet
from papers import moon_choi
from shipstan import InputError, shipped
from shipstan.cli import main
from shipstan.output import style

SUMMARY = ["mean", "lower", "median", "upper"]


def width(table):
    return (table["upper"] - table["lower"]).to_numpy()


@pytest.fixture(params=["counted", "paper"])
def result(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def saved(counted, tmp_path_factory):
    return counted.save(tmp_path_factory.mktemp("spline") / "fleet", figures=False)


def shell(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def test_the_shipped_fleet_is_the_seeded_one():
    found = pd.read_csv(shipped.CONFIGS / "data" / "fleet-synthetic.csv")
    assert found.to_numpy().tolist() == synthetic_fleet.fleet().to_numpy().tolist()


def test_curves_table_has_three_layers(result):
    table = result.curves
    assert list(table.columns) == ["level", "name", "age", *SUMMARY, "unit"]
    layers = table.groupby("level")["name"].nunique().to_dict()
    assert layers == {"archetype": 1, "ship": 20, "type": 4}
    assert table[SUMMARY].min().min() >= 0


def test_forecast_limits_are_counts(result):
    limits = result.forecast(type="A")[["lower", "median", "upper"]].to_numpy()
    assert limits.min() >= 0 and np.all(limits % 1 == 0)


def test_less_knowledge_gives_a_wider_forecast(result, table):
    ship = table.query("type == 'A'")["ship"].mode()[0]
    ages = table.query("ship == @ship")["age"]
    spreads = [
        np.mean(width(found) / found["mean"])
        for found in (result.forecast(ages, **who) for who in ({"ship": ship}, {"type": "A"}, {}))
    ]
    assert spreads == sorted(spreads)


def test_a_type_like_two_others_is_their_mixture(counted):
    one, other, both = (counted.forecast(like=like)["mean"] for like in ("B", "C", "b, c"))
    assert both.to_numpy() == pytest.approx((one + other) / 2, rel=0.08)


@pytest.mark.parametrize("who", [{"unit": "synthetic-01"}, {"like": "A,B"}, {}])
def test_extrapolation_is_flagged_and_widens(result, table, who):
    last = table["age"].max()
    found = result.forecast([15, last, last + 6, last + 15, last + 30], **who)
    assert found["extrapolated"].drop(1).tolist() == [False, True, True, True]
    assert np.all(np.diff(width(found)[1:]) > 0)


def test_advice_past_a_types_own_records_is_flagged_and_cautioned_everywhere(counted, table, saved):
    assert table.query("type == 'D'")["age"].max() <= 12
    advice = counted.retirement(type="D")
    assert advice.age > 12 and advice.extrapolated
    assert counted.table("retirement").set_index("type")["extrapolated"]["D"]
    assert "D, this rests on ages beyond the records" in counted.headline()[2]
    (caution,) = (text for text in advice.cautions if "type D" in text)
    assert caution in counted.cautions() and caution in (saved / "report.html").read_text()
    printed = shell("retire", saved, "--type", "D").stderr.splitlines()
    assert printed == str(advice).splitlines()
    for found in (counted.forecast(20, like="A,D"), counted.spares(20, type="D")):
        assert found["extrapolated"].all() and caution in found.attrs["cautions"]
    assert caution not in counted.forecast(8, type="D").attrs["cautions"]


def test_headline_agrees_with_the_draws(counted, table):
    # Each ship's next year, by quadrature over its deviation, with no call of the model's code.
    draws, first, last = counted.posterior, table["age"].min(), table["age"].max()
    knots = np.pad(np.linspace(first, last, 5), 3, mode="edge")
    curves = BSpline(knots, draws["type_weights"].T, 3)
    nodes, weights = special.roots_hermitenorm(21)
    carry, found = draws["persistence"], counted.spares().set_index("unit")
    for place, row in table.groupby("ship").tail(1).query("age < @last").iterrows():
        kind = "ABCD".index(row["type"])
        spread = draws["ship_sd_by_type"][:, kind] * np.sqrt(1 - carry**2)
        deviation = carry * draws["ship_deviation"][:, place] + spread * nodes[:, None]
        bent = deviation - draws["skew"] * (np.hypot(1, deviation) - 1)
        mean, share = np.exp(curves(row["age"] + 1)[kind] + bent), weights / weights.sum()
        counts = stats.nbinom(mean / draws["dispersion"], 1 / (1 + draws["dispersion"]))
        own = found.loc[row["ship"]]
        assert own["mean"] == pytest.approx((share @ mean).mean(), rel=0.01)
        short, enough = ((share @ counts.cdf(own["spares"] - n)).mean() for n in (1, 0))
        assert short - 0.006 < 0.95 <= own["chance_enough"] == pytest.approx(enough, abs=0.006)
    ages = np.arange(first, last + 1)
    typical = np.median(np.exp(BSpline(knots, draws["archetype_weights"].T, 3)(ages)), axis=1)
    said = re.findall(r"([\d.]+) \(.*?\) at an age of (\d+) years", counted.headline()[0])
    assert [float(rate) for rate, _ in said] == pytest.approx(
        [min(typical), max(typical)], rel=0.01
    )
    assert f"store of {found['spares']['all']} spares" in counted.headline()[1]


def test_exposure_scales_the_expected_count(counted):
    full, half = (counted.forecast("5-8", type="A", exposure=hours) for hours in (4000, 2000))
    assert half["mean"].to_numpy() == pytest.approx(full["mean"] / 2)
    assert any("'running_hours'" in caution for caution in counted.cautions())


def test_spares_are_the_quantile_of_the_posterior_mixture(counted, table):
    # At an age that the ship has a record for, the mixture needs no simulation.
    record, draws = table.iloc[2], counted.posterior
    weights = draws["type_weights"][:, 0] @ counted._fit.fleet.basis(np.array([record["age"]]))[0]
    deviation, dispersion = draws["ship_deviation"][:, 2], draws["dispersion"]
    mean = np.exp(weights + deviation - draws["skew"] * (np.hypot(1, deviation) - 1))
    mixture = stats.nbinom(mean / dispersion, 1 / (1 + dispersion))
    spares = counted.spares(record["age"], ship=record["ship"], service_level=0.9)["spares"].item()
    assert mixture.cdf(spares - 1).mean() - 0.005 < 0.9 < mixture.cdf(spares).mean() + 0.005


def test_a_shared_store_needs_fewer_spares_but_shares_the_types_uncertainty(counted, table):
    found = counted.spares(spares_period=2)
    fleet, ships = found.iloc[0], found.iloc[1:]
    assert ships["first_age"].tolist() == (table.groupby("ship")["age"].max() + 1).tolist()
    assert fleet["mean"] == pytest.approx(ships["mean"].sum())
    assert fleet["mean"] < fleet["spares"] < ships["spares"].sum()
    one, many = (counted.spares("5-6", new=count).iloc[0] for count in (1, 25))
    # Independent ships would leave a fifth of one ship's relative spread.
    assert (many["spares"] / many["mean"] - 1) > 0.5 * (one["spares"] / one["mean"] - 1)


def test_spares_for_part_of_a_year(counted, paper):
    year, quarter = (counted.spares(type="B", spares_period=at).iloc[0] for at in (1, "3 months"))
    assert quarter["mean"] == pytest.approx(year["mean"] / 4, rel=0.03)
    assert quarter["spares"] > year["spares"] / 4
    assert "calendar time" in " ".join(counted.with_options(spares_period="18 months").cautions())
    with pytest.raises(InputError, match="only the count model"):
        paper.spares(spares_period="90d")


def test_retirement_comes_later_as_replacement_costs_more(counted):
    cheap, dear, never = (
        counted.retirement(type="A", replacement_cost=cost) for cost in (60, 200, 1e6)
    )
    assert cheap.age < dear.age < never.age and never.at_limit and not cheap.at_limit
    assert dear.table["chance_cheapest"].sum() == pytest.approx(1)
    failures = counted.forecast(range(1, dear.age + 1), type="A")["mean"].sum()
    assert dear.cost == pytest.approx((200 + failures) / dear.age, rel=0.01)
    assert "does not pay" in str(never)


def test_a_ship_in_service_is_judged_from_its_last_record(counted, table):
    ship = table.query("type == 'A'").groupby("ship")["age"].max().sort_values()
    young, old = (counted.retirement(ship=name) for name in ship.index[[0, -1]])
    assert young.table.loc[0, ["age", "mean"]].tolist() == [ship.iloc[0], 0]
    assert young.age > ship.iloc[0] and young.cost < old.cost <= 0
    ages = range(ship.iloc[0] + 1, young.age + 1)
    failures = counted.forecast(ages, ship=ship.index[0])["mean"].sum()
    saved = len(ages) * counted.retirement(type="A").cost
    assert young.cost == pytest.approx(failures - saved, abs=0.01 * saved)


def test_distances_agree_with_the_draws(result):
    found = result.distances().set_index(["type", "other"])
    fleet, weights = result._fit.fleet, result.posterior["type_weights"]
    gaps = (weights[:, 1] - weights[:, 2]) @ fleet.basis(fleet.basis.whole_ages()).T
    assert len(found) == 6 and found["mean"].is_monotonic_increasing
    assert found.loc[("B", "C"), "mean"] == pytest.approx(np.sqrt((gaps**2).mean(axis=1)).mean())


def test_other_values_knots_and_degree(quick, table):
    values = table[["ship", "type", "age"]].assign(
        wear=table["age"] / 10 - 1.55 + 0.1 * np.sin(table.index)
    )
    result = quick(values, knots=3, degree=1)
    assert result.posterior["ship_weights"].shape[1:] == (20, 3)
    assert "Gaussian model was used" in str(result)
    assert result.forecast([5, 25])["median"].tolist() == pytest.approx([-1.05, 0.95], abs=0.1)
    with pytest.raises(InputError, match="not counts"):
        result.spares()


def test_one_ship_with_no_failures(quick):
    result = quick(pd.DataFrame({"ship": "a", "type": "A", "age": [0, 1, 2], "failures": 0}))
    assert result.forecast(ship="a")["median"].tolist() == [0, 0, 0]
    assert "no failures" in str(result) and "distances" not in result.tables()


@pytest.mark.slow
def test_every_figure_draws(counted):
    for name in ("coverage", "curves", "forecasts", "retirement"):
        assert style.render(counted._figure_makers()[name]()).content.startswith(b"\x89PNG")


def test_names_stay_whole_in_csv_and_distinct_in_figures(quick, tmp_path):
    kinds = [f"Medium-speed four-stroke diesel engine mark {n} with a turbocharger" for n in "12"]
    records = [
        (s, k, age, age) for s, k in zip(["충무공", "Ærø"], kinds, strict=True) for age in (1, 2)
    ]
    result = quick(pd.DataFrame(records, columns=["ship", "type", "age", "failures"]), draws=20)
    folder = result.save(tmp_path / "fit", figures=False)
    done = CliRunner(charset="ascii").invoke(main, ["spares", str(folder)])
    assert pd.read_csv(io.BytesIO(done.stdout_bytes))["unit"].tolist() == ["all", "충무공", "Ærø"]
    for name, column, count in (("coverage", "type", 2), ("forecasts", "panel", 3)):
        labels = set(result.figure(name).data[column])
        assert len(labels) == count and max(map(len, labels)) < 50


def test_idata_has_the_records_and_replicates_that_cover_them(result, table):
    observed = result.idata.observed_data["value"]
    replicates = result.idata.posterior_predictive["value"]
    assert observed.values.tolist() == table["failures"].tolist()
    assert replicates.dims == result.idata.log_likelihood["value"].dims
    lower, upper = replicates.quantile([0.25, 0.75], ["chain", "draw"])
    assert 0.5 < ((lower <= observed) & (observed <= upper)).mean() < 0.9
    error = (replicates.mean(["chain", "draw"]) - observed).values
    found = result.table("in_sample").set_index("type")["rmse_raw"]
    for kind, rows in (("(all)", table.index), ("B", table["type"] == "B")):
        assert found[kind] == pytest.approx(np.sqrt(np.mean(error[rows] ** 2)), rel=0.05)


def test_a_loaded_result_gives_the_same_numbers(counted, saved):
    loaded = shipstan.load(saved)
    assert loaded.forecast("28-33", like="A,D").equals(counted.forecast("28-33", like="A,D"))
    assert loaded.headline() == counted.headline()
    assert moon_choi.compare(loaded).empty


def test_forecast_command_prints_csv_and_cautions_apart(counted, saved):
    done = shell("forecast", saved, "--type", "D", "--ages", "20-35")
    found = pd.read_csv(io.StringIO(done.stdout))
    assert list(found.columns) == ["age", *SUMMARY, "extrapolated"]
    assert found["upper"].tolist() == counted.forecast("20-35", type="D")["upper"].tolist()
    wanted = counted.forecast("20-35", type="D").attrs["cautions"]
    assert done.stderr.splitlines() == [f"Caution: {text}" for text in wanted]
    assert "extrapolated" in done.stderr and "borrowed from other types" in done.stderr
    assert done.exit_code == 3 and "Do not rely" in done.stderr


@pytest.mark.parametrize(
    ("words", "column", "rows"),
    [
        (
            "spares --unit synthetic-01,synthetic-02 --spares-period 3 --service-level 0.99",
            "spares",
            3,
        ),
        ("spares --like A --like B --new 4 --ages 1-5", "spares", 1),
        ("retire --type A --repair-cost 2 --last-age 35", "chance_cheapest", 35),
        ("distances --ages 1-10", "shared_ages", 6),
    ],
)
def test_decision_commands(saved, words, column, rows):
    command, *flags = words.split()
    assert len(pd.read_csv(io.StringIO(shell(command, saved, *flags).stdout))[column]) == rows


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("forecast --type Z", "no type 'Z'"),
        ("forecast --like A,Q", "no type 'Q'"),
        ("forecast --ship synthetic-1", "Did you mean 'synthetic-"),
        ("forecast --ship synthetic-01 --type A", "only one of"),
        ("forecast --ages 9-2", "'9-2' is not a list of ages"),
        ("forecast --exposure -1", "exposure"),
        ("spares --spares-period 500nm", "must be in years"),
        ("spares --new 0", "'new' is 0"),
        ("spares --ship synthetic-01 --new 2", "ships in service"),
        ("spares --ages 3 --spares-period 2", "only one of"),
        ("retire --ship synthetic-01 --last-age 1", "must be past"),
        ("evaluate --tasks ship", "Did you mean 'ships'"),
    ],
)
def test_bad_requests_exit_with_status_2(saved, words, message):
    command, *flags = words.split()
    done = shell(command, saved, *flags)
    assert (done.exit_code, done.stdout) == (2, "") and message in done.stderr


def test_a_bad_table_exits_with_status_2(tmp_path):
    (tmp_path / "bad.csv").write_text("ship,type,age,failures\na,A,1,2\na,A,2,-1\n")
    done = shell("spline", tmp_path / "bad.csv", "--out", tmp_path / "out")
    assert done.exit_code == 2 and "ship 'a' at age 2 has a negative count" in done.stderr
