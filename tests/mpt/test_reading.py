"""Surveys, count tables and logs, as people keep them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shipstan import InputError, mpt
from shipstan.mpt.model.reading import prepare

COUNTS = [[1, 26, 3625], [0, 12, 1800]]
LOG = """ship,hours,event,component
A,5,check,Pump
A,30,maintenance,Pump
A,40,breakdown,Seal
A,100,PM,Pump
A,110,PM,Pump
A,200,replacement,Seal
A,480,end,
B,240,start,
B,250,repair,Pump
B,480,end,
C,120,end,
"""


def problem(data, **options):
    return prepare(data, mpt.Options.parse(options))


def counts(data, **options):
    return problem(data, **options).observations.counts


def test_the_survey_as_counts(survey_file):
    assert counts(survey_file, index_as="counts").to_numpy().tolist() == [[12, 19, 25]]
    by_component = counts(survey_file, index_as="counts", tree="components")
    assert by_component.to_numpy().tolist() == [[3, 3, 6, 3, 3, 4, 4, 3, 2, 25]]


@pytest.mark.parametrize("tree", ["system", "components"])
def test_the_survey_as_rates_keeps_the_chance_of_a_quiet_day(survey_file, tree):
    row = counts(survey_file, ship_years=10, tree=tree).iloc[0]
    assert row.sum() == pytest.approx(3652.5)
    assert -365.25 * np.log(row["continue"] / row.sum()) == pytest.approx(0.117 + 2.61)


def test_more_events_than_days_still_give_probabilities():
    busy = pd.DataFrame({"component": list("abcdef"), "maintain": 5, "repair": 5})
    found = problem(busy)
    assert (found.observations.counts > 0).all(axis=None)
    assert any("no upper end" in text for text in found.reading.cautions)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "Component;Check;Maintain;Repair\r\nPump;3;3;1\r\nSeal;5,0;3,0;3,0\r\n",
            "utf-8-sig",
        ),
        (
            "Survey 2024\n\nMain Engine\tCHECK\tMAINTAIN\tREPAIR\nPump \t3\t3\t1\nSeal\t5\t3\t3",
            "utf-16",
        ),
        (
            "No,Equipment,Unplanned maintenance (FI),Planned maintenance (FI),Checking,Remark\n"
            "1,Pump,1,3,3,très usé\n\n2,Seal,3,3,5,\n,Total,4,6,8,\n",
            "cp1252",
        ),
        ("part,FI check,FI maintenance,FI repair,\rPump,3,3,1,\rSeal,5,3,3,\r", "utf-8"),
    ],
)
def test_surveys_as_people_save_them(write, text, encoding):
    found = counts(write(text, encoding=encoding), index_as="counts", tree="components")
    assert found.iloc[0].to_dict() == {"Pump": 4, "Seal": 6, "continue": 8}


def test_a_survey_in_a_workbook(tmp_path, survey_file):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"note": ["cover"]}).to_excel(book, sheet_name="Cover")
        pd.read_csv(survey_file).to_excel(
            book, sheet_name="FI", startrow=2, startcol=1, index=False
        )
    assert counts(tmp_path / "book.xlsx", sheet="FI").equals(counts(survey_file))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("Seal,3,6,1", "row 3: the 'maintain' index of 'Seal' is 6, .* from 1 to 5"),
        ("Seal,0,3,1", "the 'check' index of 'Seal' is 0"),
        ("Seal,3,3,", "the 'repair' index of 'Seal' is empty"),
        ("Seal,3,3,2-3", "'2-3' in column 'repair' is not a number"),
        ("pump,3,3,1", "'Pump' is already on row 2"),
        (",3,3,1", "no name"),
    ],
)
def test_bad_surveys(write, rows, cause):
    with pytest.raises(InputError, match=cause):
        problem(write(f"component,check,maintain,repair\nPump,3,3,1\n{rows}\nGear,1,1,1\n"))


@pytest.mark.parametrize(
    "text",
    [
        "ship,repair,maintenance,continue\nNA,1,26,3625\n007,0,12,1800\n",
        "Vessel;Continue;Repairs;Planned maintenance\nNA;3 625;1;26\n007;1 800;0;12\n",
        'Fleet report\n\nShip name,REPAIR,Maintain,Continue,Total\nNA,1,26,"3,625","3,652"\n'
        '007,0,12,"1,800","1,812"\nTotal,1,38,"5,425","5,464"\n',
        "ship,repair,maintenance,days\nNA,1,26,3652\n007,0,12,1812\n",
        "ship,year,repair,maintenance,continue,remark\nNA,2020,1,20,3000,dock\n"
        "007,2020,0,12,1800,\nna,2021,0,6,625,\nLaid up,2021,0,0,0,\n",
    ],
)
def test_count_tables_as_people_save_them(write, text):
    found = counts(write(text))
    assert (list(found.index), found.to_numpy().tolist()) == (["NA", "007"], COUNTS)


@given(
    st.lists(
        st.tuples(*[st.integers(0, 10**6)] * 2, st.integers(1, 10**6)), min_size=1, max_size=5
    ),
    st.permutations(["repair", "maintenance", "continue"]),
    st.sampled_from([",", ";", "\t"]),
)
def test_any_count_table_is_read_back(tmp_path_factory, days, rows, order, delimiter):
    path = tmp_path_factory.getbasetemp() / "counts.csv"
    days(*rows)[order].to_csv(path, sep=delimiter, index=False)
    assert list(map(tuple, counts(path).to_numpy())) == rows


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "repair,maintenance,continue\n1,-2,30",
            "row 2: the count -2 in 'maintenance' is negative",
        ),
        ("repair,maintenance,continue\n0.1,0.2,0.7", "0.1 in 'repair' is not a whole number"),
        ("repair,maintenance,continue\n1,,30", "in 'maintenance' is missing"),
        ("repair,maintenance,continue\n0,0,0", "every count is zero"),
        ("repiar,maintenance,continue\n1,2,3", "column for 'repair'.* category 'repiar'. Did you"),
        ("ship,repair,maintenance,continue,fire\nA,1,2,3,4", "no category 'fire'"),
        ("ship,repair,maintenance\nA,1,2", "no column for 'continue'"),
        ("ship,check,maintenance,repair\nA,1,2,3", "no column for 'continue'"),
        ("ship,hit,miss\nA,1,2", "no category 'hit' and 'miss'"),
        ("ship,repair,maintenance,total\nA,1,2,3", "no column for 'continue'"),
        ("ship,repair,maintenance,days\nA,1,9,5", "add up to 10, above 'days'"),
        ("repair,maintenance,continue,total\n1,2,30,34", "'total' is 34, but .* 33"),
        ("ship,repair,maintenance,continue\nTotal,2,2,9\nA,1,1,4\nB,1,1,5", "sum of other rows"),
    ],
)
def test_bad_count_tables(write, text, cause):
    with pytest.raises(InputError, match=cause):
        problem(write(text))


def test_components_are_not_pooled_as_if_they_were_ships(write):
    table = write("ship,part,repair,maintenance,continue\nA,Pump,1,4,360\nA,Seal,2,3,360\n")
    with pytest.raises(InputError, match="would understate the risk"):
        problem(table)
    assert (
        "one component alone"
        in problem(table, unit_column="part", pooling="none").reading.cautions[0]
    )
    assert counts(table, select={"part": "Seal"}).to_numpy().tolist() == [[2, 3, 360]]


def test_components_and_numbered_categories_as_columns(write):
    for text in ("ship,Engine,Hull,continue\n7,3,1,300", "Engine,Hull,days\n3,1,304"):
        found = counts(write(text), tree="components")
        assert found.iloc[0].to_dict() == {"Engine": 3, "Hull": 1, "continue": 300}
    tree = write("2\n1 1 p\n1 2 (1-p)\n", "t.eqn")
    assert counts(write("1,2\n7,9\n3,4\n"), tree=tree).sum().to_dict() == {"1": 10, "2": 13}


def test_a_log_gives_each_day_its_worst_outcome(write):
    found = problem(write(LOG))
    assert found.observations.counts.to_numpy().tolist() == [[2, 1, 17], [1, 0, 9], [0, 0, 5]]
    assert any("--replacement-as maintenance" in text for text in found.reading.cautions)
    assert counts(write(LOG), replacement_as="maintenance").loc["A"].tolist() == [1, 2, 17]
    assert counts(write(LOG), labels={"Repair": "maintenance"}).loc["B"].tolist() == [0, 1, 9]


def test_a_log_by_component_shares_a_day(write):
    found = counts(write(LOG), tree="components")
    assert found.loc["A"].to_dict() == {"Pump": 1.5, "Seal": 1.5, "continue": 17}


def test_a_critical_repair_takes_its_whole_day_and_maintenance_none(write):
    found = problem(write(LOG), tree="components", critical="seal")
    assert found.tree.critical == ("Seal: repair",)
    row = found.observations.counts.loc["A"]
    assert row.to_dict() == {"Seal: repair": 2, "Pump": 1, "Seal": 0, "continue": 17}
    assert counts(write(LOG), tree="components", critical="Pump")["Pump: repair"].sum() == 1
    assert problem(write(LOG), tree="components", noncritical="Pump").tree.critical == (
        "Seal: repair",
    )


@pytest.mark.parametrize("tree", ["system", "components"])
def test_monthly_counts_give_the_days_that_dated_events_would(tree):
    rng = np.random.default_rng(0)
    by_day = rng.poisson([0.1, 0.4], (300, 30, 2))
    log = pd.DataFrame(
        (30 * month, 30 * month + 30, kind, "Pump", count)
        for month, row in enumerate(by_day.sum(axis=1))
        for kind, count in zip(["failure", "maintenance"], row, strict=True)
    ).set_axis(["start", "stop", "event", "component", "count"], axis=1)
    critical = "Pump" if tree == "components" else "repair"
    found = counts(log, time_unit="days", tree=tree, critical=critical).to_numpy()[0]
    repair, work = by_day[..., 0] > 0, by_day.any(axis=2)
    assert found == pytest.approx([repair.sum(), (work & ~repair).sum(), (~work).sum()], rel=0.02)


def test_a_table_of_months():
    months = pd.period_range("2023-01", periods=12, freq="M").astype(str)
    log = pd.DataFrame({"ship": "A", "month": months, "failures": [2] + [0] * 10 + [1]})
    assert counts(log, labels={"event": "failure"}).to_numpy()[0] == pytest.approx(
        [3 - 1 / 31, 0, 362 + 1 / 31]
    )


@pytest.mark.parametrize("word", ["Failures", "Repairs"])
def test_months_with_a_column_for_each_kind(write, word):
    found = counts(write(f"Vessel,Month,{word},Maintenance\nA,2023-01,1,0\nA,2023-02,0,1\n"))
    assert found.to_numpy()[0] == pytest.approx([1, 1, 57])


def test_one_stop_is_one_interruption(write):
    rows = "23,PM,Pump\n23,failure,Pump\n23,failure,Pump\n25,failure,Pump\n240,end,\n"
    log = write(f"hours,event,component\n{rows}")
    assert counts(log).to_numpy().tolist() == [[2, 0, 8]]
    merged = problem(log, merge_within="3h").observations
    assert merged.counts.to_numpy().tolist() == [[1, 0, 9]]
    assert merged.components.to_numpy().tolist() == [["Pump", 1, 0]]
    assert merged.further_failures == 2
    paper = problem(log, prior="paper").observations
    assert paper.components.to_numpy().tolist() == [["Pump", 2, 0]]


def test_a_dated_log_and_a_quiet_one(write):
    dated = "date,event\n2024-01-01,start\n2024-01-05,failure\n2024-01-06,PM\n2024-03-01,end\n"
    assert counts(write(dated)).to_numpy().tolist() == [[1, 1, 58]]
    assert counts(write("days,event\n5,check\n90,end\n")).to_numpy().tolist() == [[0, 0, 90]]


def test_a_log_warns_of_wear_and_of_clusters():
    def cautions(times):
        log = pd.DataFrame({"days": [*times, 1000], "event": ["failure"] * len(times) + ["end"]})
        return " ".join(problem(log).reading.cautions)

    assert "more often late" in cautions([600, 750, 820, 900, 950, 990])
    assert cautions([100, 250, 420, 600, 750, 900]) == ""
    assert "1 of 2 critical failures fell on a day" in cautions([5.1, 5.2])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time,event\n5,failure\n9,end", {}, "give --time-unit"),
        ("days,event\n5,tinkering\n9,end", {}, "never guessed"),
        ("days,event\n5,failure\n9,end", {"tree": "components"}, "--component-column"),
        ("days,event\n5,failure\n9,end", {"ship_years": 3}, "only a survey"),
        ("days,event\n5,failure\n9,end", {"pooling": "partial"}, "two ships or more"),
        ("days,event\n5,failure\n9,end", {"restrictions": "theta2=0"}, "'repair' has counts"),
        ("days,event\n5,failure\n9,end", {"tree": "sytem"}, "Did you mean 'system'"),
        ("days,event\n5,failure\n9,end", {"mission": 1e6}, "at most 100 years"),
        ("days,event\n5,failure\n9,end", {"mission": "40 km"}, "must be a time"),
        ("days,event\n5,failure\n9,end", {"limits": "100/2"}, "not a limit"),
        ("days,event\n5,failure\n9,end", {"parameter_prior": {"t": "1,9"}}, "no free parameter"),
        ("days,event\n5,failure\n9,end", {"prior": "paper", "prior_failures": 1}, "Leave it out"),
    ],
)
def test_options_that_the_data_cannot_meet(write, text, options, cause):
    with pytest.raises(InputError, match=cause):
        problem(write(text), **options)


def test_a_survey_needs_a_tree_with_its_categories(write, survey_file):
    with pytest.raises(InputError, match=r"give 'repair', .* t.eqn has 'hit' and 'miss'"):
        problem(survey_file, tree=write("t\nt hit p\nt miss 1-p", "t.eqn"))
