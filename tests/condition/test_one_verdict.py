"""Readings beside a log, in ``nhpp`` and ``autonomy``."""

import numpy as np
import pandas as pd
import pytest

import shipstan
from shipstan.data.logs.events import read_log
from shipstan.nhpp import Options
from shipstan.nhpp.model.readings import read

pytestmark = pytest.mark.filterwarnings("ignore::shipstan.ConvergenceWarning")
QUICK = {"chains": 2, "draws": 250, "warmup": 200}
#: The pump fails at random once in this many hours, and the liners never do.
PUMP_MTBF = 20_000


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Ships whose liners wear in straight lines, and are run until they fail at 4 mm.

    At the end Old's liner is far older than any that failed, but reads 2. Young's reads 3.9.
    """
    rng, events, readings = np.random.default_rng(0), [], []
    present = {"Old": (30_000, 2), "Young": (6000, 3.9), "Third": (3000, 1), "Fourth": (2000, 1)}
    for ship, (last_age, last_wear) in present.items():
        born = 0
        for age, wear in [
            *((rng.uniform(9000, 11_000), 4) for _ in range(4)),
            (last_age, last_wear),
        ]:
            for at in np.linspace(0, age, 7)[1:] - (wear == 4) * 300:
                readings.append((ship, round(born + at), rng.normal(wear * at / age, 0.01)))
            born += age
            events.append(
                (ship, round(born), *(("failure", "Liner") if wear == 4 else ("end", "")))
            )
        count = round(born / PUMP_MTBF)
        events += [(ship, round(at), "failure", "Pump") for at in rng.uniform(0, born, count)]
    folder = tmp_path_factory.mktemp("fleet")
    log = pd.DataFrame(sorted(events), columns=["ship", "hours", "event", "component"])
    log.to_csv(folder / "log.csv", index=False)
    gauged = pd.DataFrame(readings, columns=["ship", "hours", "Liner wear"])
    gauged.round(3).to_csv(folder / "gaugings.csv", index=False)
    return folder / "log.csv", folder / "gaugings.csv"


@pytest.fixture(scope="module")
def fleet(files):
    return shipstan.nhpp.fit(files[0], readings=files[1], limit=4, mission="1000h", **QUICK)


def chance(result, ship, hours, **which):
    return result.process(unit=ship, **which).health_index(hours).mean()


def test_wear_comes_from_the_readings_and_not_from_age(fleet):
    assert chance(fleet, "Young", 1000, component="Liner") < 0.01
    assert chance(fleet, "Old", 1000, component="Liner") > 0.97
    assert chance(fleet, "Old", 1000) == pytest.approx(np.exp(-1000 / PUMP_MTBF), abs=0.04)
    assert "Liner of Young reads 3.9" in str(fleet)
    assert "Replace Liner on Young before it leaves" in str(fleet)


def test_the_simulator_follows_the_first_passage(fleet):
    part = fleet.table("time_to_limit").set_index("unit").loc["Young"]
    found = [
        chance(fleet, "Young", part[name], component="Liner") for name in ("measure_by", "median")
    ]
    assert found == pytest.approx([0.9, 0.5], abs=0.03)


def test_a_worn_part_needs_one_spare_and_is_then_new(fleet):
    liner = fleet.process(unit="Young", component="Liner")
    assert liner.expected_events(1000).mean() == pytest.approx(1, abs=0.1)
    assert fleet.process(unit="Old", component="Liner").expected_events(1000).mean() < 0.03


def test_spares_cover_the_wear_of_the_parts_that_follow(six_liners):
    # The six liners wore 9.87 mm in 1,000 days, and never failed. Each is on average half worn
    # at the end, and the log adds a few random failures.
    liners = six_liners.process(group="AD4", component="Liner")
    assert np.median(liners.expected_events(3000)) == pytest.approx(4 * 9.87 / 1.3 - 3, rel=0.25)


@pytest.mark.slow
def test_failures_short_of_the_limit_still_count(files):
    lenient = shipstan.nhpp.fit(files[0], readings=files[1], limit=5, mission="1000h", **QUICK)
    assert chance(lenient, "Young", 1000, component="Liner") < 0.01
    assert "Liner of Young reads 3.901, and should reach the level of failure" in str(lenient)


def test_readings_follow_what_is_selected_from_the_log(files):
    def kept(**options):
        given = Options.parse({"readings": files[1], "limit": 4} | options)
        tables, _ = read(read_log(files[0], given), given)
        return tables["condition_readings"].join(tables["condition_lives"], on="life")

    gauged = pd.read_csv(files[1])
    assert set(kept(select={"ship": "Old"})["unit"]) == {"Old"}
    assert len(kept(select={"hours<": "25000"})) == (gauged["hours"] <= 25_000).sum()


@pytest.mark.slow
def test_a_backtest_sees_no_later_readings(files, tmp_path):
    gauged = pd.read_csv(files[1])
    last = ~gauged["ship"].duplicated(keep="last")
    gauged.loc[last, "Liner wear"] += 0.5
    gauged.to_csv(tmp_path / "worse.csv", index=False)
    one, other = (
        shipstan.nhpp.fit(files[0], readings=path, limit=4, backtest=True, departures=2, **QUICK)
        for path in (files[1], tmp_path / "worse.csv")
    )
    pd.testing.assert_frame_equal(one.data["backtest_missions"], other.data["backtest_missions"])


@pytest.mark.slow
def test_a_saved_result_keeps_its_readings(fleet, tmp_path):
    loaded = shipstan.load(fleet.save(tmp_path / "result", figures=False))
    pd.testing.assert_frame_equal(loaded.mission, fleet.mission)


@pytest.fixture(scope="module")
def six_liners(tmp_path_factory, cases):
    """A dated log that never names a liner, and later gaugings with two past a limit of 1.3."""
    gauged = pd.read_csv(cases / "condition" / "liner-wear.csv")
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(gauged.pop("Running hours"), "h")
    path = tmp_path_factory.mktemp("liners") / "gaugings.csv"
    gauged.rename(columns={"Unit": "Cylinder"}).assign(Date=dates).to_csv(path, index=False)
    log = pd.DataFrame(
        {
            "date": ["2020-01-01", "2020-09-01", "2021-12-01", "2022-06-01"],
            "event": ["start", "failure", "failure", "end"],
        }
    )
    return shipstan.autonomy.fit(log, readings=path, limit={"Liner": 1.3}, **QUICK)


def test_each_position_past_its_limit_needs_its_own_spare(six_liners):
    liners = six_liners.process(group="AD4", component="Liner")
    assert liners.expected_events(5).mean() == pytest.approx(2, abs=0.1)
    assert "Replace Liner Cyl 2 and Liner Cyl 5" in " ".join(six_liners.headline())


@pytest.mark.slow
def test_a_limit_is_not_put_right_by_leaving_later(six_liners):
    later = six_liners.with_options(departs="2022-11-01")
    assert later.process(group="AD4").health_index(1).mean() < 0.001


def test_a_limit_needs_readings_and_readings_need_the_default_model(files):
    with pytest.raises(shipstan.InputError, match="--readings"):
        shipstan.nhpp.fit(files[0], limit=4)
    with pytest.raises(shipstan.InputError, match="default model"):
        shipstan.nhpp.fit(files[0], readings=files[1], intensity="power-law")
