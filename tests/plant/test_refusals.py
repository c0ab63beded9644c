"""A plant that is wrong, or too large, is refused by name before anything is sampled."""

from math import exp
from pathlib import Path

import pytest
from click.testing import CliRunner

from shipstan.cli import main
from shipstan.data.files.yaml_files import as_yaml

CASES = Path(__file__).parents[1] / "cases" / "answers"
LOG = ["--log", str(CASES / "three-generators.csv")]
RATED = "equipment: {A: 900h, B: {like: A}}\n"
MANY = [f"M{n}" for n in range(1001)]


def sisters(names, **plant):
    equipment = {name: {"like": names[0]} for name in names} | {names[0]: "900h"}
    return as_yaml(plant | {"equipment": equipment})


def doubling(levels):
    groups = [{"name": f"G{n + 1}", "needs": [f"G{n}", f"G{n}"]} for n in range(levels)]
    return sisters(["G0"], needs=groups)


def nested(levels):
    """Return a plant whose leg at sea has so many levels of groups, each with one more machine."""
    group = "M0"
    for level in range(1, levels):
        group = {"at_least": 1, "of": [group, f"M{level}"], "common_cause": 0}
    return sisters(MANY[:levels], needs=["M0"], voyage=[{"sea": "900h", "needs": [group]}])


def calling(legs):
    return sisters(["M0"], needs=["M0"], voyage=[{"sea": "1h"}, {"port": "1h"}] * legs)


REFUSED = [
    (nested(21), [], ["limit of 20 levels of groups"]),
    (calling(201), [], ["limit of 200 legs at sea"]),
    ("needs: [DG1, DG22]", LOG, ["'DG22'", "no source", "Did you mean 'DG2'"]),
    ("needs: [A, B, C]\n" + RATED, [], ["'C'", "no source", "--log"]),
    ("needs: [A]\nequipment: {A: {like: Z}}", [], ["'Z'", "no source"]),
    ("needs: [A]\nequipment: {A: {}}", [], ["'A'", "no source"]),
    ("needs: [DG1]\nequipment: {DG11: 900h}", LOG, ["'DG11'", "Did you mean 'DG1'"]),
    ("needs: [A]\nequipment: {A: {like: B}, B: {like: A}}", [], ["cycle", "A -> B -> A"]),
    ("needs: [{name: P, needs: [A, {name: Q, needs: [P, B]}]}]\n" + RATED, [], ["P -> Q -> P"]),
    (
        "needs: [{name: Power, at_least: 3, of: [A, B]}]\n" + RATED,
        [],
        ["'Power'", "at_least 3", "2"],
    ),
    ("needs: [{at_least: 0, of: [A, B]}]\n" + RATED, [], ["item 1", "at_least"]),
    ("needs: [{of: [A, B]}]\n" + RATED, [], ["go together"]),
    ("needs: [{standby: [A, A]}, B]\n" + RATED, [], ["'A' twice"]),
    ("needs: [{standby: [A, B], start_chance: 90}]\n" + RATED, [], ["start_chance", "90"]),
    ("needs: [{standby: [A, B], comon_cause: 0.1}]\n" + RATED, [], ["Did you mean 'common_cause'"]),
    ("needs: [[A, B]]\n" + RATED, [], ["item 1", "keys such as"]),
    ("needs: []", [], ["needs"]),
    ("", [], ["keys such as"]),
    ("needs: [A]\nequipment: {A: {mtbf: -5}}", [], ["'A'", "above zero"]),
    ("needs: [A]\nequipment: {A: {mtbf: 9h, factor: 0.5}}", [], ["'A'", "factor"]),
    ("needs: [A]\nequipment: {A: 900}", [], ["no unit", "--time-unit"]),
    ("needs: [A, B]\nequipment: {A: 900h, B: 50 starts}", [], ["'B'", "50 starts"]),
    ("needs: [A, B]\n" + RATED, LOG, ["names none of the machines", "DG1"]),
    ("needs: [A, B]\n" + RATED, ["--degree", "AD2"], ["needs a log"]),
    ("needs: [A, B]\noptions: [{improve: C, factor: 2}]\n" + RATED, [], ["'C'", "no machine"]),
    ("needs: [A, B]\noptions: [{improve: A}]\n" + RATED, [], ["option 1", "factor"]),
    ("needs: [DG1]\noptions: [{automate: oiling}]", LOG, ["'oiling'", "no such"]),
    ("needs: [DG1]\noptions: [{automate: breakdown}]", LOG, ["not jobs"]),
    ("analysis: plant\ndata: x.yaml", [], ["shipstan run"]),
    (sisters(MANY, needs=MANY), [], ["limit of 1,000 machines"]),
    (doubling(15), [], ["limit of 10,000"]),
    ("needs: [A, B]\ncrew: 1\n" + RATED, [], ["`crew:` needs repair times"]),
    ("needs: [A, B]\n" + RATED, ["--crew", "2"], ["needs repair times"]),
    ("needs: [A, B]\ncrew: -1\n" + RATED, [], ["'crew'", "-1"]),
    ("needs: [A, B]\ncrew: {AD5: 1}\n" + RATED, [], ["AD5", "'crew'"]),
    ("needs: [DG1]\ncrew: {AD1: 0}", [*LOG, "--no-degrees"], ["by degree", "--degrees"]),
    ("needs: [{standby: [A, B], running: 3}]\n" + RATED, [], ["`running: 3`", "lists 2"]),
    ("needs: [{at_least: 1, of: [A, B], running: 1}]\n" + RATED, [], ["Only a standby"]),
    ("needs: [A, B]\ndown: [C]\n" + RATED, [], ["`down:` names 'C'", "no machine"]),
    ("needs: [A, B]\nkit: {C: 1}\n" + RATED, [], ["`kit:` names 'C'"]),
    ("needs: [A]\nequipment: {A: {mtbf: 9h, repair_sd: 1h}}", [], ["`repair_sd:` needs"]),
    ("needs: [A]\nequipment: {A: {mtbf: 9h, repair: 3 miles}}", [], ["`repair:` of 'A'"]),
    ("needs: [A]\nequipment: {A: {mtbf: 9h, age: 3h}}", [], ["`age:` of 'A'", "`shape:`"]),
    ("needs: [DG1]\nequipment: {DG1: {mtbf: 9h, shape: 2, age: 3h}}", LOG, ["has an `age:`"]),
    ("needs: [DG1]\nequipment: {DG1: 9h}", [*LOG, "--intensity", "constant"], ["default model"]),
    ("needs: [DG1]", [*LOG, "--spares-period", "9h"], ["only if it has no log"]),
    ("needs: [A, B]\n" + RATED, ["--prices", "C=4"], ["'prices'", "'C'"]),
    ("needs: [A, B]\nvoyage: [{port: 4h}]\n" + RATED, [], ["no leg at sea"]),
    ("needs: [A, B]\nvoyage: [{sea: 4h, port: 4h}]\n" + RATED, [], ["leg 1", "just one"]),
    ("needs: [A, B]\nvoyage: [{sea: 4h}, {sea: -4h}]\n" + RATED, [], ["leg 2", "above zero"]),
    ("needs: [A, B]\nvoyage: [{sea: 4h, needs: [C]}]\n" + RATED, [], ["no source", "'C'"]),
    ("needs: [A, B]\nvoyage: [{sea: 4h, running: {P: 1}}]\n" + RATED, [], ["`running:` names"]),
    (
        "name: P\nstandby: [A, B]\nvoyage: [{sea: 4h, running: {P: 3}}]\n" + RATED,
        [],
        ["`running: 3` of 'P'", "leg 1"],
    ),
    (
        "standby: [A, B]\ncrew: 1\nequipment: {A: {mtbf: 1 minute, repair: 1h}, B: {like: A}}",
        [],
        ["limit for a simulation"],
    ),
]


def refusal(*words):
    done = CliRunner().invoke(main, list(map(str, words)))
    assert done.exit_code == 2, done.output
    return done.stderr


@pytest.mark.parametrize(("text", "flags", "words"), REFUSED, ids=[case[2][0] for case in REFUSED])
def test_a_wrong_plant_is_refused_by_name(text, flags, words, tmp_path):
    (tmp_path / "p.yaml").write_text(text)
    message = refusal("plant", tmp_path / "p.yaml", *flags, "--out", tmp_path / "out")
    assert all(word in message for word in words), message
    assert len(message.splitlines()) == 1


@pytest.mark.parametrize(
    ("text", "chance"),
    [(nested(20), 1 - (1 - exp(-1)) ** 20), (calling(200), exp(-200 / 900))],
    ids=["20 levels", "200 legs"],
)
def test_a_plant_at_a_stated_limit_is_answered(quick, text, chance, tmp_path):
    (tmp_path / "p.yaml").write_text(text)
    assert quick(tmp_path / "p.yaml", draws=20).chances()[0] == pytest.approx(chance)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("Part,MTBF (h)\nPump,900\nFan,\n", "row 3: 'Fan' has no MTBF"),
        ("Part,MTBF (h)\nPump,900\npump,80\n", "row 3: 'pump' is listed twice"),
        ("Part,MTBF (h),Qty,Needed\nPump,900,2,3\n", "3 needed of 2"),
        ("Part,MTBF (million h)\nPump,9\n", "is not known"),
        ("Part,MTBF (years),MTTR\nPump,2,8\n", "row 2: 'MTTR' has no unit"),
        ("Ship,Hours\nA,900\n", "--log t.csv"),
    ],
)
def test_a_wrong_table_is_refused_by_row(rows, words, tmp_path):
    (tmp_path / "t.csv").write_text(rows)
    assert words in refusal("plant", tmp_path / "t.csv", "--out", tmp_path / "out")


def test_a_ship_with_too_few_of_a_group_is_refused(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "name: Gas\nat_least: 2\nof: [Scrubber, B, Main engine]\nequipment: {B: {like: Scrubber}}"
    )
    log = ["--log", CASES / "different-equipment.csv", "--fitted", "Scrubber=Aurora,Borealis"]
    assert "has 1 of the members of 'Gas'" in refusal("check", tmp_path / "p.yaml", *log)


def test_a_table_of_mtbfs_is_sent_to_the_plant():
    assert "shipstan plant" in refusal("nhpp", CASES / "vendor-mtbf.csv")
    assert (
        "shipstan plant"
        in CliRunner().invoke(main, ["check", str(CASES / "vendor-mtbf.csv")]).output
    )
