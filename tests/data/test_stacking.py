"""Several sheets or files as one table. All are synthetic."""

import openpyxl
import pytest
from click.testing import CliRunner

import shipstan
from shipstan import shell
from shipstan.cli import main
from shipstan.cli.check import check
from shipstan.data.files.bundles import read_files
from shipstan.data.files.tables import TableOptions, read_table
from shipstan.data.logs.events import LogOptions, read_log
from shipstan.data.questions import Question
from shipstan.errors import InputError
from shipstan.study.planning import plan
from shipstan.study.schema import Study


def read(source, **options):
    return read_table(source, TableOptions.parse(options))


@pytest.fixture
def files(tmp_path):
    def files(**texts):
        paths = [tmp_path / f"{name}.csv" for name in texts]
        for path, text in zip(paths, texts.values(), strict=True):
            path.parent.mkdir(exist_ok=True)
            path.write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return paths

    return files


@pytest.fixture
def sheets(tmp_path):
    def sheets(**texts):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, text in texts.items():
            sheet = book.create_sheet(title)
            for row in text.split(" / "):
                sheet.append(row.split(","))
        book.save(tmp_path / "fleet.xlsx")
        return tmp_path / "fleet.xlsx"

    return sheets


@pytest.fixture(params=["files", "sheets"])
def parts(request):
    return request.getfixturevalue(request.param)


def named(names):
    return {name: f"Hours,Event / {at},failure" for at, name in enumerate(names.split(","), 1)}


@pytest.mark.parametrize(
    ("names", "ships"),
    [
        ("Aurora,Borealis", "Aurora,Borealis"),
        ("Aurora 2021,Aurora_2022,2022-Borealis", "Aurora,Aurora,Borealis"),
        ("log_Nordic Star_2021-03-31,log_Nordic Sun_20210430", "Nordic Star,Nordic Sun"),
        ("aurora-jobs,borealis-jobs", "aurora,borealis"),
        ("Hull 2021,Hull 2022", "Hull 2021,Hull 2022"),
        ("Ship 1,Ship 2", "Ship 1,Ship 2"),
        ("Generator 1,Generator 2", "Generator 1,Generator 2"),
        ("Polaris,Hermes", "Polaris,Hermes"),
        ("9074729,9176187", "9074729,9176187"),
        ("August,Mar Azul,Borealis", "August,Mar Azul,Borealis"),
        *(
            (periods, None)
            for periods in (
                *("2021,2022", "log2021,log2022", "Aurora 2021,Aurora 2022", "FY21,FY22"),
                *("Jan,Feb", "März 2021,Mai 2021", "2021 Q1,2021 Q2", "2019-20,2020-21"),
                *("2021년,2022년", "export 31.01.2021,export 28.02.2021", "2021_01,2021_02"),
            )
        ),
    ],
)
def test_a_name_gives_the_ship_and_a_year_does_not(parts, names, ships):
    table = read(parts(**named(names)))
    assert len(table) == names.count(",") + 1
    assert (",".join(table.text("Vessel")) if "Vessel" in table.columns else None) == ships


@pytest.mark.parametrize(
    "names",
    [
        *("Sheet1,Sheet2", "1,2", "Aurora,Aurora (2)", "Aurora,Aurora old", "Aurora,2021"),
        *("Planned,Breakdowns", "Wartung,Ausfall", "Aurora,Borealis,All", "A jobs,A failures"),
    ],
)
def test_doubtful_names_are_asked_about(parts, names):
    source = parts(**named(names))
    with pytest.raises(InputError, match=r"--name-is ignored.* --name-is unit"):
        read(source)
    assert len(set(read(source, name_is="unit").text("Vessel"))) == names.count(",") + 1
    assert read(source, name_is="ignored").columns == ["Hours", "Event"]


@pytest.mark.parametrize(
    "names",
    [
        *("Pumps,Purifiers", "Main engine,Boiler", "ME,AE", "Davits,Hatches", "Pumpen,Separatoren"),
        *("Steering gear,Galley", "Pumps 2021,Purifiers 2021,Pumps 2022", "Kjølevannspumpe,Anker"),
    ],
)
def test_machinery_is_not_taken_for_ships(parts, names):
    with pytest.raises(Question) as asked:
        read(parts(**named(names)))
    assert next(iter(asked.value.answers)) == "--name-is component"


def test_the_suggested_command_reads_sheets_of_machinery_as_one_ship(sheets):
    source = sheets(
        Pumps="Running hours,Event / 100,failure / 400,failure / 900,end",
        Purifiers="Running hours,Event / 250,failure / 900,end",
    )
    asked = CliRunner().invoke(main, ["check", str(source)])
    assert asked.exit_code == 2
    assert shell.split(asked.output.splitlines()[-1])[-2:] == ["--name-is", "component"]
    log = read_log(source, LogOptions(name_is="component"))
    assert (len(log.units), list(log.windows["end"])) == (1, [900])
    assert list(log.events["component"]) == ["Pumps", "Purifiers", "Pumps"]


def test_sheets_of_machinery_that_name_their_components_are_pieces_of_one_record(parts):
    with pytest.raises(Question) as asked:
        read(parts(Pumps="Hours,Equipment / 1,Fuel pump", Purifiers="Hours,Equipment / 2,No 1"))
    assert list(asked.value.answers) == ["--name-is ignored", "--name-is unit"]


def test_a_folder_for_each_ship(files):
    assert list(read(files(**named("A/2021,A/2022,B/2021"))).text("Vessel")) == ["A", "A", "B"]


def test_a_column_outranks_the_names_and_its_place_does_not_matter(parts):
    table = read(parts(Sheet1="Ship,Hours / A,1", Sheet2="hours,SHIP / 2,B"))
    assert [list(table.text(column)) for column in table.columns] == [["A", "B"], ["1", "2"]]


def test_machines_of_one_ship_are_not_merged(parts):
    source = parts(ME="Ship,Hours / A,1", AE="Ship,Hours / A,2")
    with pytest.raises(InputError, match="one ship is in several"):
        read(source)
    assert list(read(source, name_is="unit").text("Ship")) == ["A / ME", "A / AE"]


def test_exports_that_overlap(parts):
    source = parts(**{"2021": "Ship,Hours / A,1 / A,2 / A,2", "2022": "Ship,Hours / A,2 / A,3"})
    with pytest.raises(InputError, match=r"2022.*row 2: it is the same as .*2021.*row 3"):
        read(source)
    assert list(read(source, overlap="once").numbers("Hours")) == [1, 2, 2, 3]
    assert len(read(source, overlap="keep")) == 5


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ("Hours,Event / 1,PM", "Hours,Event", "Borealis.*no records.*add an end row"),
        ("Ship,Hours / A,1", "Ship,Hours / ,2 / B,3", "Borealis.*row 2: 'Ship' is empty"),
        ("Hours,Event / 1,PM", "Hours,Event / x,PM / 2,PM", "Borealis.*row 2: 'x'"),
        ("Hours,Event / 1.382,PM", "Hours;Event / 2,5;PM", "different decimal marks"),
        ("Hours / 1", "Days / 2", "has the column 'Hours', and Borealis.csv has not"),
    ],
)
def test_faults_name_their_own_file(files, first, second, cause):
    with pytest.raises(InputError, match=cause):
        read(files(Aurora=first, Borealis=second)).numbers("Hours")


def test_sheets_with_other_columns_are_not_joined_unasked(sheets):
    source = sheets(A="Hours / 1", B="Hours / 2", C="Hours,Cost / 3,9")
    with pytest.raises(InputError, match='--sheet "A,B"'):
        read(source)
    for chosen in ("A,B", ["a", 2], "[AB]*", "A,[AB]"):
        assert list(read(source, sheet=chosen).text("Vessel")) == ["A", "B"]
    assert len(read(source, ignore_columns="cost")) == 3


def test_python_a_study_and_the_command_read_the_same_files(files, tmp_path):
    paths = files(A="Hours,Event / 5,failure / 9,end", B="Hours,Event / 7,end", **{"~$A": "\0"})
    for source in (paths, str(tmp_path / "*.csv")):
        assert shipstan.nhpp.read(source, shipstan.nhpp.Options()).facts["Units"][:3] == "2 ("
    assert "2 (A and B)" in CliRunner().invoke(check, list(map(str, paths))).output

    def runs(**keys):
        return plan(Study.parse({"analysis": "nhpp", **keys}), tmp_path, tmp_path / "out").runs

    assert [run.data for run in runs(sweep={"data": ["*.csv"]})] == paths[:2]
    assert len(runs(data="*.csv", split_by="Vessel")) == 2
    kept, same = (read_files(runs(data=data)[0].data) for data in ("*.csv", ["A.csv", "B.csv"]))
    assert kept == same
    (tmp_path / kept.name).write_bytes(kept.content)
    assert list(read(tmp_path / kept.name).text("Vessel")) == ["A", "A", "B"]
