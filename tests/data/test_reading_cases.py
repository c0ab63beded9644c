"""The event logs under tests/cases/reading, and real exports, with their right values."""

from pathlib import Path

import pandas as pd
import pytest

from shipstan import shell
from shipstan.cli.flags import given, parse_words
from shipstan.data.logs.events import LogOptions, read_log
from shipstan.errors import InputError

CASES = Path(__file__).parents[1] / "cases" / "reading"


def read(command, severities=False):
    name, values = parse_words(shell.split(command), LogOptions)
    options = LogOptions.parse(given(LogOptions, values))
    return read_log(CASES / name, options, severities=severities)


def answered(command, severities=False):
    """Read a log that is refused, with the first option that the refusal names."""
    with pytest.raises(InputError) as refusal:
        read(command, severities)
    return read(f"{command} {next(iter(refusal.value.answers))}", severities)


def totals(log):
    observed = (log.windows["end"] - log.windows["start"]).sum()
    return len(log.units), log.events["count"].sum(), observed


def stops(log):
    return len(log.events.drop_duplicates(["unit", "time"]))


@pytest.mark.parametrize(
    ("command", "units", "events", "observed"),
    [
        ("select-blank.csv --select Breakdown=X --observed-until 4000", 1, 2, 4000),
        ("select-blank.csv --select Breakdown=blank", 1, 8, 4000),
        ("select-not.csv --select Status!=Cancelled --observed-until 4000", 1, 5, 4000),
        ("maximo-cancelled.csv --select STATUS=CLOSE --select WORKTYPE=CM", 1, 2, 4000),
        ("maximo-cancelled.csv --select WORKTYPE=CM", 1, 2, 4000),
        ("open-job-no-date.csv --select Status=Completed --commissioned 2021-01-01", 1, 2, 412),
        ("open-job-no-date.csv --select Status=Completed", 1, 2, 341),
        ("select-other-ship.csv --select Ship=A", 1, 1, 500),
        ("rows-per-job.csv", 3, 21, 39_420),
        ("totals-pump.csv --count-is in-period", 4, 20, 53_160),
        ("totals-pump.csv", 4, 20, 53_160),
        ("totals-stops.csv", 4, 20, 53_160),
        ("totals-vessel.csv", 4, 20, 53_160),
        ("totals-vessel.csv --count-is in-period", 4, 20, 53_160),
        ("counts-unnamed.csv", 1, 20, 5),
        ("labour-hours.csv --commissioned 2021-01-01 --observed-until 2024-01-01", 3, 21, 3285),
        ("event-and-status.csv --labels 1=event --labels 0=end", 2, 3, 1300),
        ("unit-vs-vessel.csv", 3, 5, 1000),
        ("unit-no-hint.csv --commissioned 2024-01-01", 2, 6, 342),
        ("ids.csv --labels 1=event --labels 0=end", 4, 3, 2700),
        ("point-spells.csv", 1, 3, 40),
        ("decimal-year.csv --commissioned 1851-01-01", 1, 3, 365 + 0.3 * 366),
        ("half-time.csv --commissioned 2021-01-01", 3, 21, 3282),
        ("half-time.csv --commissioned 2015-06-01 --observed-from 2021-01-01", 3, 21, 3282),
    ],
)
def test_cases_that_are_read(command, units, events, observed):
    assert totals(read(command)) == (units, events, pytest.approx(observed))


@pytest.mark.parametrize(
    ("command", "units", "events", "observed"),
    [
        ("gaps-as-time.csv", 2, 12, 1180),
        ("engines-own-meters.csv", 6, 54, 114_000),
        ("unknown-headers.csv", 1, 3, 146),
    ],
)
def test_cases_that_ask(command, units, events, observed):
    assert totals(answered(command)) == (units, events, observed)


def test_engines_with_no_end_rows():
    assert totals(answered("engines-no-end.csv"))[:2] == (6, 54)


def test_labour_hours_give_way_to_dates():
    log = read("labour-hours.csv")
    assert (log.reading.facts["Time column"], log.time_unit.name) == ("Completed on", "days")


@pytest.mark.parametrize(("name", "way"), [("maximo", read), ("sap", answered), ("tm", answered)])
def test_exports(name, way):
    log = way(f"{name}.csv", severities=True)
    failed = log.events["kind"] == "failure"
    assert list(log.units["unit"]) == ["Aurora", "Borealis", "Cygnus"]
    assert (failed.sum(), (~failed).sum()) == (21, 273)
    assert log.windows["end"].max() < 3 * 365


def test_planned_intervals_move_to_the_clock_of_the_log():
    log = read("tm.csv")
    intervals = log.events.dropna(subset="interval").groupby("job")["interval"].unique()
    assert log.clock.utilisation == 0.5
    assert list(intervals["250 hrs check"]) == [pytest.approx(500 / 24)]
    in_hours = read('tm.csv --time-column "Hours done"').events
    assert set(in_hours["interval"].dropna()) == {250, 500, 1000}


@pytest.mark.parametrize("name", ["de", "no", "el", "ko"])
def test_other_languages(name):
    log = read(f"{name}.csv", severities=True)
    assert (totals(log), set(log.events["kind"])) == ((3, 21, 39_420), {"failure"})


def test_rows_of_one_stop_share_their_time():
    assert stops(read("same-stop-two-kinds.csv")) == stops(read("same-stop-once.csv")) == 18
    assert stops(read("same-day.csv --commissioned 2023-01-01")) == 40


def test_parts_count_for_spares_and_their_job_once():
    log = read('rows-per-job.csv --component-column "Spare part used"')
    assert log.events.groupby("component")["count"].sum().tolist() == [21, 21, 21]
    assert (stops(log), log.by_job().events["count"].sum()) == (21, 21)


def test_both_clocks():
    by_date = read("half-time-with-hours.csv --commissioned 2021-01-01")
    by_hours = read("half-time-with-hours.csv")
    assert by_date.clock.convert("500 running hours", by_date.time_unit) == 1000 / 24
    assert by_hours.clock.convert("1000 calendar hours", by_hours.time_unit) == 500
    alone = read("half-time.csv --commissioned 2021-01-01")
    with pytest.raises(InputError, match="--utilisation"):
        alone.clock.convert("500 running hours", alone.time_unit)


def test_years_before_the_export_are_not_quiet():
    log = answered("half-time.csv --commissioned 2015-06-01")
    assert totals(log)[:2] == (3, 21)
    assert log.windows["start"].min() > 4 * 365
    whole = read("half-time.csv --commissioned 2015-06-01 --observed-from 2015-06-01")
    assert whole.windows["start"].max() == 0


@pytest.mark.parametrize("name", ["component-counters.csv", "component-counters-dated.csv"])
def test_counters_that_restart(name):
    raw = pd.read_csv(CASES / name)
    ages = raw.groupby(["Vessel", "Component"])["Running hours"].cumsum()
    assert sorted(read(name).events["time"]) == sorted(ages)


def test_vendor_figures_are_no_log():
    with pytest.raises(InputError, match="shipstan plant"):
        read('../answers/vendor-mtbf.csv --time-column "MTBF (h)"')


def test_excavator_work_orders(reference_data):
    path = shell.quote(str(reference_data / "excavator-work-orders.csv"))
    repairs = f"{path} --select PMType=PM01"
    with pytest.raises(InputError, match="row 4041: 2012-12-13 is far from the other dates"):
        read(repairs)
    log = answered(repairs)
    assert (len(log.units), len(log.events), stops(log)) == (5, 5215, 3001)
    assert log.reading.facts["Stray rows"] == "2, left out: rows 3454 and 4041"
    raw = pd.read_csv(reference_data / "excavator-work-orders.csv")
    costs = pd.to_numeric(raw["Cost"], errors="coerce")[log.events["row"] - 2]
    assert log.events["cost"].sum() == pytest.approx(costs[costs > 0].sum())
    assert len(read(f"{repairs} --stray-rows keep").events) == 5216


def test_real_logs_read_as_they_are_written(reference_data):
    paths = sorted((reference_data / "logs").glob("*.csv"))
    assert paths
    for path in paths:
        raw = pd.read_csv(path, dtype={"unit": str})
        log = read_log(path, LogOptions())
        events = raw[~raw["event"].isin(["start", "end"])]
        assert sorted(log.events["time"]) == pytest.approx(sorted(events["time"])), path.name
        assert set(log.units["unit"]) == set(raw["unit"])


@pytest.mark.parametrize(
    ("command", "units", "events", "observed"),
    [
        ("one-event-units.csv", 8, 10, 8 * 361),
        ("one-event-units.csv --observed-from 2024-01-03", 8, 10, 8 * 361),
        ("one-event-units.csv --observed-from 2024-01-01 --observed-until 2025-01-01", 8, 10, 2928),
        ("one-event-units.csv --fleet-size 12", 12, 10, 12 * 361),
        ("window-before-log.csv", 2, 4, 2 * 1443),
        ("bare-ids-many.csv", 30, 120, 30 * 692),
        ("bare-ids-dates.csv", 3, 9, 3 * 334),
        ("bare-ids-hours-rising.csv", 3, 9, 3258 + 3667 + 4250),
        ("id-and-name.csv", 3, 36, 3 * 675),
        ("minutes-as-age.csv", 2, 8, 2 * 343),
        ("date-start-end.csv", 1, 3, 249),
        ("split-date-count.csv", 2, 6, 2 * 363),
        ("equipment-stage.csv", 2, 5, 2 * 223),
        ("open-job-start-date.csv", 2, 6, 2 * 312),
        ('install-year.csv --commissioned-column "Year installed"', 2, 4, 2 * 682),
    ],
)
def test_dated_exports_and_their_columns(command, units, events, observed):
    assert totals(read(command)) == (units, events, pytest.approx(observed))


@pytest.mark.parametrize(
    ("name", "option", "units", "events", "observed"),
    [
        ("asset-class", '--unit-column "refid"', 37, 120, None),
        ("meter-unit-column", '--select "Odometer unit=km"', 1, 2, 41_000),
        ("semicolon-thousands", "--decimal point", 1, 3, 5120),
        ("semicolon-thousands-settled", "--decimal point", 1, 3, 3974),
        ("last-reading-typo", "row 8: 71400", 1, 6, 31_000),
        ("epoch-installed", "row 5: 'Installed' is 1970-01-01", 2, 6, 2 * 554),
        ("totals-with-mtbf", "--missing-periods zero", 4, 24, 12_700),
    ],
)
def test_exports_that_ask(name, option, units, events, observed):
    with pytest.raises(InputError, match=option):
        read(f"{name}.csv")
    found = totals(answered(f"{name}.csv"))
    assert found == (units, events, observed or found[2])


@pytest.mark.parametrize(
    ("name", "role", "column"),
    [
        ("timedelta-duration", "Time", "time_on"),
        ("timedelta-duration", "Unit", "turbine"),
        ("timedelta-duration", "Downtime", "duration"),
        ("t-column", "Time", "DateTime"),
        ("date-start-end", "Time", "date_start"),
        ("repair-type-unused", "Event", "RepairType"),
        ("incident-kind", "Event", "Incident"),
        ("equipment-stage", "Unit", "Equipment"),
        ("open-job-start-date", "Time", "Start Date"),
        ("id-and-name", "Component", None),
    ],
)
def test_the_role_of_a_column(name, role, column):
    assert read(f"{name}.csv").reading.facts.get(f"{role} column") == column


@pytest.mark.parametrize("name", ["many", "dates", "hours-rising"])
def test_repeating_numbers_under_an_unknown_header_are_asked_about(name):
    table = pd.read_csv(CASES / f"bare-ids-{name}.csv")
    table = table.rename(columns={"Server": "Kenn", "Pennant": "Kenn"})
    if name == "many":
        table = table[["Kenn", "Timestamp", "Action"]]
    with pytest.raises(InputError, match=r"'Kenn' holds '\d+', .*--unit-column \"Kenn\""):
        read_log(table, LogOptions())


def test_a_lay_up_is_not_quiet_service():
    raw = pd.read_csv(CASES / "lay-up.csv", parse_dates=["Date"])
    sign = raw["Job type"].map({"start": -1, "Reactivation": -1, "end": 1, "Lay-up": 1})
    in_service = (sign * (raw["Date"] - raw["Date"].min()).dt.days).sum()
    assert totals(read("lay-up.csv")) == (6, (raw["Job type"] == "failure").sum(), in_service)


def test_an_old_year_of_installation_gives_the_age():
    log = read('install-year.csv --commissioned-column "Year installed"')
    assert log.events["time"][0] == (pd.Timestamp("2021-03-14") - pd.Timestamp("1895")).days
