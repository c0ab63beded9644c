"""The files of multiTree and MPTinR."""

import numpy as np
import pytest
from click.testing import CliRunner

import shipstan
from shipstan import InputError, mpt
from shipstan.cli import main
from shipstan.mpt.model.reading import prepare

MODEL = """# An alarm with a fault
d + (1-d)*g   # heard
# a remark is no gap
(1-d)*(1-g)

# and without
(1-e)*g
e + (1-e)*(1-g)
"""
DATA = "Ship A\n1 15\n2 5\n3 8\n4 22\n===\ndataset 2\r\n4\t20\r\n3\t9\r\n2\t4\r\n1\t17\r\n===\r\n"


def problem(data, **options):
    return prepare(data, mpt.Options.parse(options))


@pytest.mark.parametrize("name", ["alarm.model", "alarm.txt"])
def test_a_model_with_its_restrictions_and_data(write, name):
    found = problem(
        write(DATA, "d.mdt"),
        tree=write(MODEL, name),
        restrictions=write("# tie\nd = e\n", "r.restr"),
    )
    assert dict(found.tree.roots) == {"1": "1", "2": "1", "3": "2", "4": "2"}
    assert found.tree.probabilities(np.array([0.6, 0.3])) == pytest.approx([0.72, 0.28, 0.12, 0.88])
    counts = found.observations.counts
    assert list(counts.index) == ["Ship A", "dataset 2"]
    assert counts.to_numpy().tolist() == [[15, 5, 8, 22], [17, 4, 9, 20]]


def test_options_are_not_passed_over_for_a_data_file(write):
    data, tree = write(DATA, "d.mdt"), write(MODEL, "a.model")
    chosen = problem(data, tree=tree, select={"data set": "Ship A"}).observations.counts
    assert chosen.to_numpy().tolist() == [[15, 5, 8, 22]]
    with pytest.raises(InputError, match="only a survey"):
        problem(data, tree=tree, ship_years=3)


def test_named_columns_are_taken_in_order(write):
    found = problem(write("hit,miss,false,quiet\n15,5,8,22"), tree=write(MODEL, "a.model"))
    assert found.observations.counts.to_numpy().tolist() == [[15, 5, 8, 22]]
    assert "3 is 'false'" in found.reading.cautions[0]


@pytest.mark.parametrize("order", [["g < e < d"], ["d>e", "g<e"]])
def test_an_order_makes_each_a_share_of_the_next(write, order):
    tree = problem(write(DATA, "d.mdt"), tree=write(MODEL, "a.model"), restrictions=order).tree
    theta = np.array([{"d": 0.8, "e/d": 0.5, "g/e": 0.25}[name] for name in tree.parameters])
    assert tree.probabilities(theta) == pytest.approx([0.82, 0.18, 0.06, 0.94])


def test_a_saved_study_holds_all_three_files(write, tmp_path):
    files = [write(DATA, "d.mdt"), "--tree", write(MODEL, "a.model")]
    files += ["--restrictions", write("d = e", "r.txt"), "--no-figures"]
    for words in (
        ["mpt", *files, "--out", tmp_path / "one"],
        ["run", tmp_path / "one/study.yaml", "--dry-run"],
        ["check", tmp_path / "a.model"],
    ):
        done = CliRunner().invoke(main, list(map(str, words)))
        assert done.exit_code == 0, done.output
    assert list(shipstan.load(tmp_path / "one").parameters["parameter"]) == ["d=e", "g"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("repair 1\nmaintenance 2\ncontinue 30", "no column for 'repair'"),
        ("t\nrepair 1\nmaintenance -2\ncontinue 30", "line 3: .* not a category and its count"),
        ("t\nrepair 1\nrepair 2", "counted twice"),
        ("t\nrepair 1\ncontinue 9\n===\nu\nrepair 1", "line 5: .* no count for 'continue'"),
        ("only a title", "no counts"),
    ],
)
def test_bad_data_files(write, text, cause):
    with pytest.raises(InputError, match=cause):
        problem(write(text, "d.mdt"))
