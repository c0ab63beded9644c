"""Each claim of the answer against a closed form or a simulation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shipstan import InputError, mpt, nhpp
from shipstan.engine.posterior import import_arviz
from shipstan.mpt import measures
from shipstan.mpt.report import drawing
from shipstan.output import style

TESTS = Path(__file__).parents[1]
QUICK = {"chains": 2, "draws": 1000}
MISSION = 500 / 24


def log_of(times, end, unit="days"):
    return pd.DataFrame({unit: [*times, end], "event": ["failure"] * len(times) + ["end"]})


def test_a_critical_component_is_judged_on_its_repairs(survey_file):
    result = mpt.fit(survey_file, tree="components", critical="Attached pump", ship_years=100)
    critical, _, either = result.mission.itertuples()
    assert critical.data_alone == pytest.approx(0.000057, rel=0.005)
    assert critical.mean == pytest.approx(0.000057 * 1.1, rel=0.2)
    assert either.mean == pytest.approx(0.144, rel=0.01)
    table = result.table("components")
    assert len(table) == 9 and table["rank"][table["component"] == "Attached pump"].item() == 2
    assert result.diagnostics.converged


def test_a_count_table_says_what_it_takes_as_critical():
    table = pd.DataFrame({"Pump": [30], "Seal": [9], "continue": [3000]})
    whole = mpt.fit(table, tree="components", critical="Pump", **QUICK)
    assert "planned maintenance included" in whole.cautions()[0]
    with pytest.raises(InputError, match="do not tell repairs from other work"):
        whole.update(log_of([5], 90).assign(component="Pump"))
    split = mpt.fit(
        table.assign(**{"Pump: repair": 2}), tree="components", critical="Pump", **QUICK
    )
    assert split.mission["data_alone"][0] == pytest.approx(1 - (1 - 2 / 3041) ** MISSION)


@pytest.mark.slow
def test_the_two_trees_give_the_surveys_own_answer(rates, survey_file):
    assert rates.mission["mean"][0] == pytest.approx(0.00665, rel=0.2)
    components = mpt.fit(survey_file, tree="components")
    for row in (rates.mission.iloc[2], components.mission.iloc[0]):
        assert row["mean"] == pytest.approx(0.144, rel=0.05)
        assert row["verdict"] == "no"
    assert components.diagnostics.converged and "The prior" not in str(rates)
    hours = -np.log(0.9) / 0.117 * 8766
    assert rates.mission["trusted_time"][0] == pytest.approx(hours)
    for share, verdict in ((0.99, "yes"), (1.01, "cannot tell")):
        assert rates.with_options(mission=share * hours).mission["verdict"][0] == verdict
    assert rates.with_options(mission=2 * hours).table("further_records")["further_days"][0] > 364
    with pytest.raises(InputError, match="Spares are for repairs"):
        components.spares()


def test_the_prior_does_not_grow_with_the_components():
    table = pd.DataFrame([{f"Part {at}": int(at < 3) for at in range(12)} | {"continue": 362}])
    found = mpt.fit(table, tree="components", **QUICK).mission["mean"][0]
    assert found == pytest.approx(1 - stats.betabinom.pmf(0, 21, 3 + 1, 362 + 1), rel=0.05)


def test_nhpp_expects_as_many_failures():
    times = np.sort(np.random.default_rng(3).uniform(0, 40_000, 40))
    log = log_of(times, 40_000, "hours")
    ours = mpt.fit(log, mission=500, **QUICK)
    theirs = nhpp.fit(log, mission=500, intensity="constant", **QUICK)
    expected = [r.table("spares")["expected_events"][0] for r in (ours, theirs)]
    assert expected == pytest.approx([0.5, 0.5], rel=0.06)
    for column in ("mission", "chance", "trusted_time"):
        assert ours.mission[column][0] == pytest.approx(theirs.mission[column][0], rel=0.06)


@pytest.fixture(scope="module")
def three(days):
    return mpt.fit(days((3, 10, 287)))


def test_the_mission_row_is_the_beta_binomial(three):
    row = three.with_options(mission=480).mission.iloc[0]
    law = stats.beta(3.5, 298.5)
    assert row["chance"] == pytest.approx(stats.betabinom.pmf(0, 20, *law.args), rel=0.01)
    limits = (1 - law.ppf([0.975, 0.025])) ** 20
    assert [row["chance_lower"], row["chance_upper"]] == pytest.approx(limits, rel=0.03)
    lasts = law.expect(lambda p: (1 - p) ** (row["trusted_time"] / 24))
    assert (lasts, row["verdict"], row["unit"]) == (pytest.approx(0.9, abs=0.004), "no", "all")
    pd.testing.assert_frame_equal(three.curve("hazard", unit="all"), three.table("hazard"))


def test_the_sea_trial_is_just_long_enough(three, days):
    row = three.with_options(mission="20d").table("further_records").iloc[0]
    more = int(row["further_days"])
    before, after = (stats.betabinom.pmf(0, 20, 3.5, 298.5 + n) for n in (more - 1, more))
    assert before < 0.9 <= after
    assert row["chance_of_none"] == pytest.approx(stats.betabinom.pmf(0, more, 3.5, 298.5))
    updated = three.update(days((0, 0, more)), mission="20d")
    assert updated.mission["chance"][0] == pytest.approx(0.9, abs=0.004)
    draws = stats.beta(3.5, 298.5).ppf((np.arange(4000) + 0.5) / 4000)
    assert measures.demonstration_days(draws, 20, 0.1, 36_525)[0] == pytest.approx(more, abs=1)
    assert np.isnan(measures.demonstration_days(draws, 20, 0.005, 36_525)[0])


@pytest.mark.parametrize("each", [1, 3])
def test_spares_meet_their_service_level(each):
    result = mpt.fit(log_of(np.repeat(np.arange(10.5, 1000, 50), each), 1000), **QUICK)
    row = result.spares(spares_period=365, service_level=0.9).iloc[0]
    rng = np.random.default_rng(0)
    demand = each * rng.binomial(365, rng.beta(20.5, 981.5, 100_000))
    assert row["expected_events"] == pytest.approx(demand.mean(), rel=0.03)
    assert np.mean(demand <= row["spares"]) >= 0.895 > np.mean(demand <= row["spares"] - 2 * each)


def test_records_that_cannot_tell(days):
    short = mpt.fit(days((0, 2, 118)), **QUICK)
    assert str(short).startswith("Cannot tell") and short.headline()[0] in str(short)
    assert short.table("further_records")["further_days"].item() == 67
    assert str(short.update(days((0, 0, 67)))).startswith("Yes")
    worn = mpt.fit(log_of([2600, 2750, 2820, 2900, 2950, 2990], 3000), **QUICK)
    assert worn.mission["verdict"][0] == "cannot tell"
    assert worn.with_options(mission=200).mission["verdict"][0] == "no"
    unlike = mpt.fit(days((0, 9, 9000), (12, 1, 500), ships="AB"), **QUICK)
    assert "--pooling partial" in str(unlike).split("\n")[0]


def test_the_trusted_time_is_the_longest_mission_that_gets_a_yes(days):
    quiet = mpt.fit(days((0, 2, 118)), **QUICK)
    assert quiet.mission["trusted_time"][0] == pytest.approx(24 * 121 * 0.1 / 0.9)
    unlike = mpt.fit(days((0, 9, 9000), (12, 1, 500), ships="AB"), **QUICK)
    assert unlike.mission["trusted_time"][0] == pytest.approx(24 * np.log(0.9) / np.log(501 / 513))
    for result in (quiet, unlike):
        hours = result.mission["trusted_time"][0]
        verdicts = [
            result.with_options(mission=s * hours).mission["verdict"][0] for s in (0.99, 1.01)
        ]
        assert verdicts == ["yes", "cannot tell"]


def test_a_mission_on_the_other_clock():
    log = log_of([900, 4000], 9000, "running hours")
    with pytest.raises(InputError, match="--utilisation"):
        mpt.fit(log, mission="1000 calendar hours")
    row = mpt.fit(log, mission="1000 calendar hours", utilisation=0.5, **QUICK).mission.iloc[0]
    assert (row["mission"], row["clock"]) == (pytest.approx(500), "running hours")


def test_the_drawing_adds_up_to_the_categories(rates):
    (root,) = drawing.roots(rates._fit)
    assert [child.label for child in root.children] == ["theta1", "1 - theta1"]
    ends = pd.DataFrame((e.category, e.probability) for c in root.children for e in c.children)
    means = rates.categories.set_index("category")["mean"]
    assert dict(ends.groupby(0)[1].sum()) == pytest.approx(dict(means))


def test_a_drawn_product_has_its_complements_in_brackets(write):
    tree = write("t\nt x .5*a*(1-b)\nt y .5*(1-a)\nt y .5*a*b\nt z .5", "t.eqn")
    result = mpt.fit(pd.DataFrame({"x": [9], "y": [20], "z": [30]}), tree=tree)
    (root,) = drawing.roots(result._fit)
    assert [child.label for child in root.children] == ["a * (1 - b)", "1 - a", "a * b", ""]


@pytest.mark.slow
def test_long_names_stay_apart():
    result = mpt.fit(TESTS / "cases/answers/long-names-survey.csv", tree="components", **QUICK)
    for name in ("cumulative_actions", "predictive_check"):
        assert result.figure(name).data["panel"].nunique() >= 3
    rows = result.figure("components")
    assert len(set(rows.scales.get_scales("x").labels(rows.data["row"].unique()))) == 3
    assert all(style.render(figure).suffix == "png" for figure in result.figures().values())


def test_arviz_gets_the_counts_and_a_likelihood_only_for_like_ships(days, fleet, rates):
    rows = np.array([(1, 9, 355), (4, 20, 700), (2, 5, 300)])
    result = mpt.fit(days(*rows), **QUICK)
    assert list(result.idata["observed_data"]["count"]) == list(rows.ravel())
    copies = result.idata["posterior_predictive"]["count"].values.reshape(-1, 3, 3)
    assert (copies.sum(axis=2) == rows.sum(axis=1)).all()
    first = stats.multinomial.logpmf(rows, rows.sum(axis=1), result.posterior["probability"][0, 0])
    assert result.idata["log_likelihood"]["trials"].values[0, 0] == pytest.approx(first)
    assert import_arviz().loo(result.idata) is not None
    assert not any(hasattr(other.idata, "log_likelihood") for other in (fleet, rates))
