"""How readings are read, split into lives and refused. Nothing here samples."""

import io

import numpy as np
import pandas as pd
import pytest

from shipstan import InputError
from shipstan.condition import Options
from shipstan.condition.api import prepare


def tables(data, **options):
    return prepare(data, Options.parse(options))["data"]


def frame(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=str)


@pytest.fixture
def liners(cases):
    table = pd.read_csv(cases / "condition" / "liner-wear.csv")
    return table.set_axis(["Unit", "Running hours", "Wear mm"], axis=1)


@pytest.fixture
def vibration(cases):
    return pd.read_csv(cases / "condition" / "vibration.csv")


def same_readings(one, other):
    columns = ["life", "age", "reading"]
    pd.testing.assert_frame_equal(one["readings"][columns], other["readings"][columns])


def test_other_layouts_give_the_same_readings(liners):
    wide = liners.pivot(index="Running hours", columns="Unit", values="Wear mm").reset_index()
    by_position = liners.rename(columns={"Unit": "Cylinder"}).assign(Ship="Aster", Limit=4)
    with_units = liners.assign(**{"Wear mm": liners["Wear mm"].astype(str) + " mm"})
    shuffled = liners.sort_values("Running hours", ascending=False, kind="stable")
    for layout in (wide, by_position, with_units, shuffled):
        same_readings(tables(layout), tables(liners))


def test_a_log_gives_the_lives_whether_or_not_it_holds_the_readings(vibration, tmp_path):
    together, measured = tables(vibration), vibration["Vibration mm/s"].notna()
    lives = together["lives"]
    assert (len(lives), lives["failed"].sum(), lives["present"].sum()) == (14, 10, 4)
    aster = lives[lives["unit"] == "Aster"]
    assert (aster["end"] - aster["born"]).tolist() == [822, 1368]
    vibration[~measured].iloc[:, :4].to_csv(tmp_path / "log.csv", index=False)
    apart = vibration[measured][["Vessel", "Date", "Vibration mm/s"]]
    same_readings(tables(apart, log=tmp_path / "log.csv"), together)


def test_a_return_to_new_with_no_renewal_is_asked_about(vibration):
    unlogged = vibration[vibration["Work type"] != "Breakdown"]
    with pytest.raises(InputError, match=r"row \d+.*as if the part were new.*--resets renewal"):
        tables(unlogged)
    assert len(tables(unlogged, resets="renewal")["lives"]) == 14
    assert len(tables(unlogged, resets="none")["lives"]) == 4


@pytest.mark.parametrize("size", [12, 40, 400])
def test_noise_is_seldom_taken_for_a_renewal_or_a_trend(size):
    rng, asked, trends = np.random.default_rng(size), 0, 0
    for _ in range(20):
        flat = pd.DataFrame({"hours": np.arange(1, size + 1), "reading": rng.normal(5, 1, size)})
        found = tables(flat, resets="renewal")
        asked, trends = asked + (len(found["lives"]) > 1), trends + found["components"]["trend"][0]
    assert asked <= 2
    assert trends <= 2


HEADER = "Hours,Component,Cylinder,Event,Wear|"
TWO = "".join(f"{h}000,Liner,{c},Reading,{h * 0.5}|" for c in (1, 2) for h in (1, 2, 3, 4))


@pytest.mark.parametrize(
    ("rows", "births"),
    [
        ("4500,Liner,2,Replacement,", [4500]),
        ("4500,Pump,,Replacement,", []),
        # It is not known which liner was renewed, until a reading shows it.
        ("4500,Liner,,Replacement,", []),
        ("4500,Liner,,Replacement,|5000,Liner,1,Reading,2.5|5000,Liner,2,Reading,0.2", [4500]),
        ("4500,,,Overhaul,|5000,Liner,1,Reading,2.5|5000,Liner,2,Reading,0.2", [4500]),
        ("4500,Liner,2,Breakdown,|5000,Liner,2,Reading,2.4", []),
        ("4500,Liner,2,Breakdown,|5000,Liner,2,Reading,0.2", [4500]),
        ("4500,Liner,2,Replacement,2.3", [4500]),
        ("4500,Liner,2,Replacement,0.02", [4500]),
    ],
)
def test_which_jobs_renew_a_part(rows, births):
    found = tables(frame(HEADER + TWO + rows))
    renewed = found["lives"][found["lives"]["born"] > 0]
    assert renewed["born"].tolist() == births
    assert set(renewed["position"]) <= {"2"}
    assert (found["readings"]["reading"] - found["readings"]["age"] / 2000).abs().max() < 0.11


def test_a_shared_first_reading_is_a_definition(liners):
    new = pd.DataFrame({"Unit": liners["Unit"].unique(), "Running hours": 0, "Wear mm": 0.0})
    found = tables(pd.concat([new, liners]))
    assert found["components"]["new"].item() == 0
    same_readings(found, tables(liners))


def test_a_dense_series_is_thinned_and_keeps_its_ends():
    dense = pd.DataFrame({"hours": np.arange(1, 5001), "reading": np.arange(1, 5001) / 1000})
    fields = prepare(dense, Options.parse({}))
    ages = fields["data"]["readings"]["age"]
    assert (len(ages), ages.min(), ages.max()) == (60, 1, 5000)
    assert "60 of 5,000 readings" in " ".join(fields["reading"].cautions)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("worn", "'worn' in column 'Wear mm' is not a number"),
        ("#REF!", "'Wear mm'"),
        ("610 µm", "'µm' where row 2 has 'mm'"),
    ],
)
def test_a_bad_reading_is_refused_by_its_row(liners, cell, cause):
    table = liners.astype(str)
    table.loc[2, "Wear mm"] = cell
    with pytest.raises(InputError, match=f"row 4.*{cause}"):
        tables(table)


def test_mixed_units_are_refused(liners):
    in_microns = liners["Unit"] == "Cyl 2"
    with pytest.raises(InputError, match=r"row 8.*'um' where row 2 has 'mm'"):
        tables(liners.assign(UoM=np.where(in_microns, "um", "mm")))
    liners.loc[in_microns, "Wear mm"] *= 1000
    with pytest.raises(InputError, match=r"row 8.*units were mixed"):
        tables(liners)


def test_a_limit_must_be_where_the_readings_are_heading(liners):
    with pytest.raises(InputError, match=r"row 2: the limit of 0.1 is below.*wrong side"):
        tables(liners, limit=0.1)
    falling = liners.assign(**{"Wear mm": 10 - liners["Wear mm"]})
    with pytest.raises(InputError, match=r"row 2: the limit of 12 is above.*wrong side"):
        tables(falling, limit=12)
    assert tables(falling, limit=6)["components"]["sign"].item() == -1


def test_limits_go_by_component(liners):
    both = liners.assign(Component=np.where(liners["Unit"] < "Cyl 4", "Liner", "Ring"))
    with pytest.raises(InputError, match="Give each its own limit"):
        tables(both, limit=4)
    with pytest.raises(InputError, match="Did you mean 'Liner'"):
        tables(both, limit={"Linr": 4})


def test_parts_under_one_name_and_rival_columns_are_asked_about(liners):
    with pytest.raises(InputError, match=r"several readings at each time.*--position-column.*Pot"):
        tables(liners.rename(columns={"Unit": "Pot"}))
    with pytest.raises(InputError, match=r"--reading-column.*Ring clearance"):
        tables(liners.assign(**{"Ring clearance": 0.3}))


def test_a_gauging_sheet_may_have_a_column_for_each_age(liners):
    sheet = liners.pivot(index="Unit", columns="Running hours", values="Wear mm")
    same_readings(tables(sheet.add_suffix(" h").reset_index()), tables(liners))


def test_limits_name_the_columns_of_unlike_parts():
    rows = "".join(f"|{h}000,{h},{2 * h},0.{h},7" for h in (1, 2, 3, 4))
    sheet = frame("Hours,Liner 1,Liner 2,Ring gap,Load" + rows)
    found = tables(sheet, limit={"Liner": 9, "Ring": 1})
    parts = found["lives"][["component", "position"]].to_numpy().tolist()
    assert parts == [["Liner", "1"], ["Liner", "2"], ["Ring", ""]]
    assert found["readings"].groupby("life")["reading"].last().tolist() == [4, 8, 0.4]


def test_a_unit_may_be_a_cylinder_or_a_unit_of_measure(liners):
    two_ships = pd.concat([liners.assign(Ship=name) for name in "AB"])
    assert tables(two_ships)["lives"].groupby("unit").size().to_dict() == {"A": 6, "B": 6}
    in_mm = liners.rename(columns={"Unit": "Engine"}).assign(Unit="mm")
    same_readings(tables(in_mm), tables(liners))
    with pytest.raises(InputError, match=r"row 8.*the reading has 'in' where row 2 has 'mm'"):
        tables(in_mm.assign(Unit=np.where(in_mm["Engine"] == "Cyl 2", "in", "mm")))


def test_two_engines_are_not_merged_into_one(liners):
    other = liners.assign(Engine="Stbd")
    other[["Running hours", "Wear mm"]] *= [1.01, 0.5]
    both = pd.concat([liners.assign(Engine="Port"), other]).assign(Ship="Aster")
    with pytest.raises(InputError, match=r"zigzag.*--position-column .Engine,Unit"):
        tables(both)
    assert len(tables(both, position_column="Engine,Unit")["lives"]) == 12


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Hours,Wear|1000,1|2000,2|3000,3|500,.5|1500,1.5", "row 5.*the age is lower"),
        ("Hours,Cylinder,Wear|1000,1,1|2000,,2|3000,1,3", "row 3.*the reading has no position"),
        ("Date,Wear|2020-01-01,1|2021-01-01,2|2202-01-01,3", "row 4.*'Date' is in the future"),
    ],
)
def test_a_reading_that_cannot_be_placed_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        tables(frame(text))


def test_the_records_end_where_the_user_says(liners):
    assert set(tables(liners, observed_until="26000")["lives"]["end"]) == {26_000}
    earlier = tables(liners, observed_until="16000")
    assert set(earlier["lives"]["end"]) == {16_000}
    same_readings(earlier, tables(liners[liners["Running hours"] <= 16_000]))
