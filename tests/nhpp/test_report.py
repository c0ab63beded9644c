"""What the report of a log advises and shows."""

from dataclasses import replace

import pandas as pd
import pytest

from shipstan import autonomy, nhpp, shipped
from shipstan.advice import changes, replacement
from shipstan.advice.repairs import Prices
from shipstan.nhpp.report import plots
from shipstan.output.contents import CHAINS, needed_figures

pytestmark = pytest.mark.filterwarnings("ignore::shipstan.ConvergenceWarning")
FLEET = shipped.CONFIGS / "data" / "synthetic-fleet-log.csv"
QUICK = {"intensity": "power-law", "chains": 2, "warmup": 150, "draws": 150, "seed": 1}


@pytest.fixture(scope="module")
def ships():
    return nhpp.fit(FLEET, spares_period="2000h", **QUICK)


@pytest.fixture(scope="module")
def degrees():
    return autonomy.fit(FLEET, **QUICK)


@pytest.mark.parametrize("mission", ["200h", "500h", "5000h"])
def test_every_ship_that_fails_is_advised_on_and_no_other(degrees, mission):
    result = degrees.with_options(mission=mission)
    rows, advice = result.mission.query("age > 0"), " ".join(result.__contents__().answer.actions)
    failing = set(rows["unit"][rows["verdict"] == "no"])
    named = {unit for unit in rows["unit"] if unit in advice}
    assert named <= failing and failing
    assert named == failing or f"{len(failing - named)} more" in advice


def test_the_gain_of_a_fix_is_the_chance_of_the_other_components(ships):
    worst = ships.table("components").query("unit == 'Hazel'")["component"]
    rest = [ships.process(unit="Hazel", component=name).health_index(500) for name in worst[1:]]
    first = ships.__contents__().answer.actions[0]
    assert first.startswith(f"Fix or duplicate {worst.iloc[0]} on Hazel")
    assert f" to {pd.DataFrame(rest).prod().mean():.0%}" in first


def test_it_is_said_when_no_repair_would_do(ships):
    last = ships.with_options(mission="5000h").__contents__().answer.actions[-1]
    assert last.startswith("No single repair would bring Hazel, ")


def test_the_report_needs_few_figures_and_has_a_place_for_all(degrees):
    contents = degrees.__contents__()
    sections, drawable = contents.sections(), set(contents.figure_makers())
    assert len(needed_figures(sections)) <= 8
    assert drawable <= {name for s in [*sections, CHAINS] for name in [*s.figures, *s.more_figures]}


def test_a_ship_has_one_set_of_spares_in_the_report(ships):
    (asked,) = (each for each in ships.__contents__().answer.requested if each.table is not None)
    (section,) = (each for each in ships.__contents__().sections() if "spares" in each.tables)
    folded = section.excerpts["spares"](ships.table("spares")).query("unit == 'Hazel'")
    spares = dict(zip(asked.table["Component"], asked.table["Spares"], strict=True))
    assert "kit" not in folded
    assert folded.set_index("component")["spares"].to_dict() == spares | {
        "total": sum(spares.values())
    }


@pytest.mark.parametrize(
    ("on_timetable", "expected"), [(True, "count from its last renewal"), (False, "as now")]
)
def test_an_interval_is_not_said_to_cost_less_than_itself(ships, on_timetable, expected):
    part = "cooling pump"
    row = {"unit": changes.ALL, "component": part, "advice": replacement.REPLACE, "saving": 0.06}
    row |= {"interval": 1580.0, "present_interval": 1600.0, "on_timetable": on_timetable}
    options = nhpp.Options(replacement_costs={part: 1}, repair_cost=5)
    forecaster = replace(ships._forecaster, options=options)
    (sentence,) = replacement.sentences(forecaster, Prices(forecaster), pd.DataFrame([row]))
    assert expected in sentence and sentence.count("1,600") == 1


def test_the_figure_of_changes_tells_long_names_apart(ships):
    names = [f"Main engine high temperature cooling water pump {number}" for number in (1, 2)]
    table = pd.DataFrame({"unit": "Hazel", "component": names, "since": 9000.0})
    figure = plots.changes(table.assign(factor=3.0, probability=0.9), ships._forecaster)
    titles = [panel.splitlines()[0] for panel in figure.data["panel"].unique()]
    assert [title[-6:] for title in titles] == ["pump 1", "pump 2"]
