"""What each ship has fitted."""

import numpy as np
import pandas as pd
import pytest

from shipstan import InputError, nhpp, shipped
from shipstan.autonomy.options import Options
from shipstan.data.logs.events import read_log
from shipstan.nhpp.api import prepare
from shipstan.nhpp.model.equipment import read_fitted


@pytest.fixture(scope="module")
def log(cases):
    return cases / "answers" / "different-equipment.csv"


def test_a_component_that_some_ships_never_record_is_pointed_out(log):
    (caution,) = nhpp.read(log, nhpp.Options()).cautions
    assert "never recorded on Cygnus and Draco" in caution
    assert '--fitted "Scrubber=Aurora, Borealis"' in caution
    assert not nhpp.read(log, nhpp.Options(fitted={"Scrubber": "Aurora, Borealis"})).cautions


def test_rare_components_are_not_pointed_out():
    reading = nhpp.read(shipped.CONFIGS / "data" / "synthetic-fleet-log.csv", nhpp.Options())
    assert not any("never recorded" in caution for caution in reading.cautions)


def test_the_option_and_the_table_give_the_same_ages(log, tmp_path):
    path = tmp_path / "fitted.csv"
    path.write_text(
        "Ship,Equipment,Since\nAurora,Scrubber,\nBorealis,Scrubber,\nDraco,Scrubber,19000"
    )
    listed = ["Aurora", "Borealis", "Draco since 19,000h"]
    for fitted in (path, {"Scrubber": listed}, {"Scrubber": ", ".join(listed)}):
        ages = prepare(log, Options(fitted=fitted)).records.fitted
        assert ages.tolist() == [[0, 0], [0, 0], [0, np.inf], [0, 19_000]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fitted": {"Scruber": "Aurora"}}, "no component 'Scruber'"),
        ({"fitted": {"Scrubber": "Aurora, Boreal"}}, "no unit 'Boreal'"),
        ({"fitted": {"Scrubber": "Aurora"}}, r"row \d+: an event of Scrubber on Borealis"),
        ({"fitted": {"Scrubber": "Aurora since 2000, Borealis"}}, "had none before 2,000"),
        ({"fitted": {"Scrubber": "Aurora since 30000"}}, "within its record"),
        ({"fitted": {"Scrubber": "Aurora, Borealis"}, "intensity": "constant"}, "default model"),
    ],
)
def test_a_wrong_list_is_refused(options, words, log):
    with pytest.raises(InputError, match=words):
        nhpp.fit(log, **options)


def test_a_dated_log_takes_the_date_of_fitting(log):
    rows = [("A", "2021-03-01", "Pump"), ("A", "2021-09-01", "Fan"), ("B", "2021-08-01", "Pump")]
    dated = pd.DataFrame(rows, columns=["ship", "date", "component"])
    options = nhpp.Options(fitted={"Fan": "A since 2021-02-01"}, commissioned="2021-01-01")
    log_read = read_log(dated, options)
    assert list(read_fitted(log_read, options, ["Fan", "Pump"])[0]["since"]) == [31, np.inf]
    with pytest.raises(InputError, match="give the age of Aurora"):
        nhpp.fit(log, fitted={"Scrubber": "Aurora since 2021-02-01, Borealis"})
