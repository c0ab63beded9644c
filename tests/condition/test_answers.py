"""What ``shipstan condition`` answers."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import shipstan
from shipstan.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::shipstan.ConvergenceWarning")


def fit(data, **options):
    return shipstan.condition.fit(data, **{"chains": 2, "draws": 250, "warmup": 200} | options)


def left(result):
    return result.table("time_to_limit").set_index("unit")


@pytest.fixture
def liners(cases):
    return pd.read_csv(cases / "condition" / "liner-wear.csv")


@pytest.fixture(scope="module")
def worn(cases):
    return shipstan.condition.fit(cases / "condition" / "liner-wear.csv", limit=4, mission="2000h")


def test_the_worn_liner_is_found(worn):
    table = left(worn)
    # It wears 0.16 mm in 1,000 hours, and has 0.12 mm to go.
    assert table.index[0] == "Cyl 5"
    assert 600 < table["median"].iloc[0] < 1000
    assert (table["median"].iloc[1:] > 35_000).all()
    assert (table["lower"] < table["measure_by"]).all()
    assert (table["measure_by"] < table["median"]).all()
    assert str(worn).startswith("No. For 1 of the 6 units")
    assert "Cyl 5: renew it before leaving." in str(worn)
    assert len(str(worn).split()) <= 200


def test_a_mission_until_the_next_measurement_has_the_stated_risk(worn):
    again = worn.with_options(mission=left(worn)["measure_by"]["Cyl 2"])
    assert left(again)["chance_of_passing"]["Cyl 2"] == pytest.approx(0.1, abs=0.003)


def test_a_part_past_its_limit_is_a_plain_no(worn):
    past = worn.with_options(limit=3.88, mission="1h")
    assert str(past).startswith("No.")
    assert "Cyl 5 reads 3.88, and has already reached its limit" in str(past)
    assert left(past)["upper"]["Cyl 5"] == 0
    assert str(past.with_options(mission="10 cycles")).startswith("No.")


def test_future_readings_follow_the_part(worn):
    assert np.median(worn.readings_at(30_000, unit="Cyl 1")) == pytest.approx(1.5, abs=0.05)
    assert np.median(worn.readings_at(30_000, unit="cyl 5")) == pytest.approx(4.85, abs=0.15)
    with pytest.raises(shipstan.InputError, match="Cyl 1, Cyl 2"):
        worn.readings_at(30_000)


def test_a_saved_result_is_whole(worn, tmp_path):
    folder = worn.save(tmp_path / "result")
    assert {"forecasts", "histories"} <= {path.stem for path in (folder / "figures").iterdir()}
    loaded = shipstan.load(folder)
    assert str(loaded) == str(worn)
    pd.testing.assert_frame_equal(left(loaded), left(worn))


def test_falling_readings_in_other_units_give_the_same_lives(worn, liners):
    liners["Thickness"] = 20_000 - 1000 * liners.pop("Wear mm")
    ratio = left(fit(liners, limit=16_000))["median"] / left(worn)["median"]
    assert ratio.to_numpy() == pytest.approx(1, abs=0.06)


def test_the_level_of_failure_is_learned_from_the_log(cases):
    result = fit(cases / "condition" / "vibration.csv", mission="60 days")
    table = left(result)
    # Each life reads 1.5 + 9.5 (age / life)^4, and so 11 when it fails.
    assert table["limit"].to_numpy() == pytest.approx(11, abs=0.4)
    assert table["chance_of_passing"]["Aster"] > 0.8
    assert (table["chance_of_passing"].drop("Aster") < 0.02).all()
    later = left(result.with_options(departs="2026-03-30"))
    assert later["median"]["Dahlia"] == pytest.approx(table["median"]["Dahlia"] - 90, abs=3)


@pytest.mark.parametrize("wears_out", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_random_failures_do_not_lower_the_level_of_failure(wears_out):
    rng, rows = np.random.default_rng(1), []
    for unit in range(8):
        born = 0
        for _ in range(3):
            rate = rng.lognormal(np.log(0.001), 0.15)
            life = min(rng.exponential(8000), 5 / rate if wears_out else np.inf)
            ages = np.arange(500, life, 1000)
            rows += [(unit, born + a, "reading", rng.normal(rate * a, 0.03)) for a in ages]
            rows.append((unit, born := born + life, "failure", np.nan))
    result = fit(pd.DataFrame(rows, columns=["unit", "hours", "event", "wear"]))
    if wears_out:
        assert left(result)["limit"].to_numpy() == pytest.approx(5, abs=0.2)
    else:
        assert "Give --limit" in str(result)


@pytest.mark.parametrize(("place", "slip"), [(2, 6.1), (28, 0.324), (29, 3.38), (9, 970)])
def test_a_mistyped_reading_is_named_and_left_out(worn, liners, place, slip):
    liners.loc[place, "Wear mm"] = slip
    result = fit(liners, limit=4)
    assert f"Check row {place + 2} of the readings ({slip})" in str(result)
    # Without its last reading, Cyl 5 is forecast from 3,700 hours earlier.
    assert left(result)["median"]["Cyl 5"] < 1500
    ratio = (left(result)["median"] / left(worn)["median"]).drop("Cyl 5")
    assert ratio.to_numpy() == pytest.approx(1, abs=0.1)


def test_a_last_reading_that_is_far_worse_is_believed_and_gets_no_yes(liners):
    liners.loc[5, "Wear mm"] = 2.22
    result = fit(liners, limit=6, chains=4, draws=1000)
    assert str(result).startswith("Cannot tell")
    assert "Check row 7 of the readings (2.22)" in str(result)
    assert left(result)["median"]["Cyl 1"] < left(result)["median"]["Cyl 6"] / 2


def test_readings_with_no_trend_give_no_life(liners):
    liners["Wear mm"] = np.tile([1.5, 1.6, 1.42, 1.55, 1.45, 1.52, 1.58], 6)[:36]
    result = fit(liners, limit=4, chains=4, draws=1000)
    assert "show no trend" in str(result)
    assert left(result)[["lower", "median", "upper"]].isna().all(axis=None)
    assert (left(result)["measure_by"] <= 20_000).all()
    assert not str(result.with_options(mission="30000h")).startswith("Yes")


def test_one_reading_for_each_part_is_enough(liners):
    result = fit(liners.groupby("Unit").tail(1), limit=4)
    assert "a new part is taken to read 0" in " ".join(result.cautions())
    assert left(result).index[0] == "Cyl 5"
    assert left(result)["lower"]["Cyl 1"] < 55_000 < left(result)["upper"]["Cyl 1"]


@pytest.mark.slow
def test_the_command_takes_a_limit_for_each_component(liners, tmp_path):
    rings = liners.assign(Component="Ring", **{"Wear mm": liners["Wear mm"] / 10})
    pd.concat([liners.assign(Component="Liner"), rings]).to_csv(tmp_path / "both.csv", index=False)
    flags = f"--limit Liner=9 --limit ring=0.3 --no-figures --out {tmp_path / 'out'}"
    done = CliRunner().invoke(main, ["condition", str(tmp_path / "both.csv"), *flags.split()])
    assert done.exit_code == 0, done.output
    assert "Ring of Cyl 5 reads 0.388, and has already reached its limit of 0.3" in done.output
