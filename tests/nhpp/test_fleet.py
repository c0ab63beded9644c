"""Units and components, partly pooled."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shipstan
from calibration.synthetic_logs import power_law_ages
from shipstan import InputError
from shipstan.forecast.records import Records
from shipstan.nhpp import mission_chance
from shipstan.nhpp.model.covariates import Design

fit = partial(shipstan.nhpp.fit, intensity="power-law")


@pytest.fixture(scope="module")
def uneven(make_log):
    rng = np.random.default_rng(0)
    scales = {"worn": 150, "fair": 900, "good": 2500, "sound": 2000}
    units = {name: (power_law_ages(1.2, s, 0, 9000, rng), 9000) for name, s in scales.items()}
    return make_log(units | {"idle": ([], 3000)})


def test_partial_pooling_is_the_default_and_forecasts_every_unit(uneven):
    result = fit(uneven, draws=600)
    chance = result.table("mission").set_index("unit")["chance"]
    assert list(chance.index) == ["worn", "fair", "good", "sound", "idle", "new unit"]
    assert chance["worn"] < chance["fair"] < chance["idle"] < 1
    assert "Unit worn" in str(result)
    assert {"all", "worn", "idle"} <= set(result.parameters["group"])
    spread = {
        unit: np.log(result.process(unit=unit, age=0).expected_events(9000)).std()
        for unit in ("worn", "idle", "new unit")
    }
    assert spread["worn"] < spread["idle"] < spread["new unit"]


def test_complete_pooling_of_an_uneven_fleet_raises_an_alarm(uneven):
    result = fit(uneven, pooling="complete")
    assert any("--pooling partial" in caution for caution in result.cautions())


def test_no_pooling_is_each_unit_alone(uneven):
    result, alone = fit(uneven, pooling="none"), fit(uneven[uneven["unit"] == "fair"])
    assert mission_chance(result.process(unit="fair"), 500) == pytest.approx(
        mission_chance(alone.process(), 500), abs=0.01
    )
    assert "new unit" not in set(result.table("mission")["unit"])
    with pytest.raises(InputError, match="no forecast for a new unit"):
        result.process(unit="new unit")


def test_the_plant_is_the_product_of_its_components(fleet):
    each = [
        fleet.process(unit="Hazel", component=name).health_index(500)
        for name in fleet.details["components"]
    ]
    assert fleet.process(unit="Hazel").health_index(500) == pytest.approx(np.prod(each, axis=0))


def test_the_worst_component_is_found_and_fixing_it_helps(fleet):
    ranking = fleet.table("components").query("unit == 'Hazel'")
    assert ranking["component"].iloc[0] == "fuel injector"
    assert ranking["chance_worst"].sum() == pytest.approx(1)
    ranks = fleet.table("component_ranks").groupby(["unit", "component"])["chance"].sum()
    assert np.allclose(ranks, 1)
    fixes = fleet.table("component_fixes").query("unit == 'Hazel'")
    assert fixes["chance"].is_monotonic_increasing and len(fixes) == 4
    assert "fuel injector" in " ".join(fleet.headline())


def test_a_covariate_effect_is_recovered(fleet):
    row = fleet.parameters.set_index("parameter").loc[
        "rate_ratio[engine type two-stroke vs four-stroke]"
    ]
    truth = np.exp(np.mean(np.log([1, 0.7, 1.1])) - np.mean(np.log([2.2, 1.5, 1.6])))
    assert row["lower"] < truth < row["upper"] and row["median"] < 1


@given(st.lists(st.sampled_from("abcd"), min_size=3, max_size=9).filter(lambda v: len(set(v)) > 1))
def test_every_pair_of_levels_has_the_same_prior(levels):
    matrix = Design.of(pd.DataFrame({"type": levels})).matrix
    distances = ((matrix[:, None] - matrix) ** 2).sum(axis=2)
    assert np.allclose(distances, 2 * np.not_equal.outer(levels, levels))


@given(st.lists(st.floats(0.1, 10), min_size=2, max_size=8), st.floats(0.05, 0.95))
def test_a_cut_keeps_its_share_of_the_observed_time(steps, share):
    edges = np.cumsum(steps)[: len(steps) // 2 * 2].reshape(-1, 2)
    windows = pd.DataFrame(
        {"unit": 0, "start": edges[:, 0], "end": edges[:, 1], "stated_end": True}
    )
    events = pd.DataFrame({"unit": [0], "time": edges[0, 1], "since": np.nan, "count": 1})
    records = Records(events, windows, 1)
    assert records.until(records.age_at_share(share)).exposure == pytest.approx(
        share * records.exposure
    )
