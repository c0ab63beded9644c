"""The verdict's rule, the printed answer, and the words for chances and names."""

import math
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shipstan
from shipstan.data.sources import Reading
from shipstan.output import (
    Answer,
    Caution,
    Part,
    Requested,
    Row,
    chance,
    judge,
    short_names,
    verdict,
)
from shipstan.output.answer import by_weight, weighed
from shipstan.output.layout import layout
from shipstan.output.page_data import page_data
from shipstan.output.printout import of_answer, of_sentences

seeded = settings(derandomize=True, max_examples=150, deadline=None)
DEGREES = {"AD1": "crew aboard", "AD2": "few aboard", "AD3": "nobody aboard"}


def row(unit, success, group="", **more):
    return Row(unit, success, success - 0.05, success + 0.01, 496.0, group, **more)


def answer(*rows, **more):
    return Answer(rows, **{"mission": 500, "risk": 0.1, "time_unit": "hours"} | more, counted="C.")


def printed(made, cautions=(), note=""):
    return of_answer(made, 0.95, note, cautions).splitlines()


@pytest.mark.parametrize(
    ("success", "doubt", "expected"),
    [
        (0.9, {}, "yes"),
        (0.899, {}, "no"),
        (math.nan, {}, "cannot be judged"),
        (0.5, {"doubted": True}, "cannot be judged"),
        (0.5, {"doubted": True, "at_most": True}, "no"),
        (0.95, {"doubted": True, "at_most": True}, "cannot be judged"),
        (0.95, {"at_most": True}, "yes"),
        (0.95, {"doubted": True, "undecided": "cannot tell"}, "cannot tell"),
    ],
)
def test_the_rule_for_one_chance(success, doubt, expected):
    assert judge(success, 0.1, **doubt) == expected


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([row("A", 0.95), row("B", 0.9)], "yes"),
        ([row("A", 0.95), row("B", 0.899)], "no"),
        ([row("A", 0.95), row("new", 0.5, judged=False)], "yes"),
        ([row("A", 0.95), row("B", 0.5, doubt="why")], "cannot tell"),
        ([row("A", 0.5), row("B", 0.95, doubt="why")], "no"),
        ([row("A", 0.5, doubt="why", at_most=True)], "no"),
        ([row("A", 0.95, doubt="why", at_most=True)], "cannot tell"),
        ([row("A", math.nan)], "cannot tell"),
        ([], "cannot tell"),
    ],
)
def test_the_rule(rows, expected):
    made = answer(*rows)
    assert made.verdict() == expected
    assert printed(made)[0].startswith(expected.capitalize())
    assert replace(made, converged=False).verdict() == "cannot tell"
    assert replace(made, mission=None).verdict() == "cannot tell"


@pytest.mark.parametrize(
    ("chances", "expected"),
    [
        ([0.5] * 6, "No. None of the 6 ships has a 90% chance of running 500 hours unattended."),
        ([0.5] * 2, "No. Neither ship has a 90% chance of running 500 hours unattended."),
        ([0.5], "No. Ship 0 has less than a 90% chance of running 500 hours unattended."),
        ([0.5, 0.95, 0.95], "No. For 1 of the 3 ships, the chance of running 500 hours"),
        ([0.95] * 3, "Yes. Each of the 3 ships has at least a 90% chance of running 500 hours"),
    ],
)
def test_the_verdict_counts_the_ships(chances, expected):
    made = answer(*(row(str(number), each) for number, each in enumerate(chances)))
    assert printed(made)[0].startswith(expected)
    assert "ship" not in "".join(printed(replace(made, noun="unit"))).lower()


def test_the_printed_answer_in_full():
    chances = {"Aurora": (0.99, 0.95, 0.92), "Borealis": (0.98, 0.91, 0.896)}
    rows = [row(u, p, d) for u, own in chances.items() for d, p in zip(DEGREES, own, strict=True)]
    kit = Requested("Carry 5 spares.", pd.DataFrame({"part": ["Seal", "Pump"], "spares": [3, 2]}))
    said = {"reason": "The seal is worn.", "notes": ["The pump got worse."], "requested": [kit]}
    made = answer(*rows, groups=DEGREES, ladder=True, actions=["A.", "B.", "C.", "D."], **said)
    assert printed(made, ["Few events."]) == [
        "No. For 1 of the 2 ships, the chance of running 500 hours with no intervention at AD3 "
        "(nobody aboard) is below 90%.",
        "The highest degree with a yes for every ship is AD2 (few aboard).",
        "The seal is worn.",
        "The pump got worse.",
        "Caution: Few events.",
        "",
        "  Ship      AD1      AD2      AD3        Trusted at AD3",
        "  Borealis  yes 98%  yes 91%  no  89.6%  490 h",
        "  Aurora    yes 99%  yes 95%  yes 92%    490 h",
        "",
        "Carry 5 spares.",
        "  part  spares",
        "  Seal  3",
        "  Pump  2",
        "",
        *["What to do:", "- A.", "- B.", "- C.", "", "C."],
    ]


sentences = st.integers(1, 260).map(lambda count: "word " * count + "end.")
several = st.lists(sentences, max_size=6)


@settings(seeded, max_examples=40)
@given(st.integers(1, 60), sentences, several, several, several)
def test_no_answer_is_longer_than_200_words(ships, text, notes, cautions, actions):
    rows = [row(f"{text[:90]} {n}", 0.95, doubt=text if n % 2 else "") for n in range(ships)]
    asked = [Requested(each, pd.DataFrame({"part": [each[:40]] * 30})) for each in actions]
    made = answer(*rows, reason=text, notes=notes, actions=actions, requested=asked)
    for lines in (printed(made, cautions, text), [of_sentences([text, *notes], text, cautions)]):
        whole = "\n".join(lines)
        assert len(whole.split()) <= 185
        unprinted = len(cautions) - whole.count("Caution:")
        assert (f"Read {unprinted} more caution" in whole) == bool(unprinted)


@pytest.mark.parametrize("name", ["autonomy-paper", "mpt", "plant-mtbf", "spline"])
def test_every_analysis_prints_its_failure_to_converge_within_200_words(name):
    saved = shipstan.load(Path(__file__).parents[1] / "fixtures" / "format-3" / name)
    with warnings.catch_warnings(action="ignore"):
        text = str(saved.with_options())
    assert len(text.split()) <= 185
    assert text.count("Do not rely on these results") == 1


def test_a_large_fleet_shows_its_worst_ships_and_no_new_one():
    rows = [row(f"S{n}", 0.8 - n / 2000) for n in range(1000)]
    table = printed(answer(*rows, row("new unit", 0.1, judged=False)))[2:9]
    assert [line.split()[0] for line in table] == ["Worst", *(f"S{n}" for n in range(999, 993, -1))]


@pytest.mark.parametrize(
    ("chances", "weight", "expected"),
    [
        # A chance of 81% needs half the rate to reach 90%.
        ([0.81], 1.9, False),
        ([0.81], 2.1, True),
        ([0.3, 0.89], 2.1, False),
        # At 99% the rate is a 10.5th of what is allowed, and the root of that is 3.24.
        ([0.99], 3.2, False),
        ([0.99], 3.3, True),
        ([0.3, 0.99], 3.3, True),
        ([0.9001], 1, False),
        ([math.nan], 2, True),
        ([1e-9], 2, True),
        ([0.001], 10, True),
    ],
)
def test_a_caution_counts_if_it_could_change_the_verdict(chances, weight, expected):
    assert answer(*(row("A", each) for each in chances)).could_change(weight) is expected


@pytest.mark.parametrize(
    ("spread", "expected"),
    [((0.91, 0.1, 0.99999), "cannot tell"), ((0.92, 0.85, 0.96), "yes"), ((0.2, 0.0, 0.8), "no")],
)
def test_a_new_ship_gets_a_verdict_only_if_the_records_support_one(spread, expected):
    new = Row("new unit", *spread, 600.0, judged=False)
    (_, line) = verdict.lines(answer(row("A", 0.95), new))
    assert (line.name, line.leading.verdict) == ("A new ship", expected)
    assert bool(line.leading.trusted) == (expected != "cannot tell")


def test_a_trusted_time_is_not_rounded_to_below_a_mission_with_a_yes():
    made = answer(replace(row("A", 0.903), trusted_time=158.0), mission=155)
    assert printed(made)[1].endswith("It can be trusted for 155 hours.")


def test_the_trusted_time_beside_the_verdict_holds_for_every_ship():
    made = answer(row("A", 0.5), replace(row("B", 0.6), trusted_time=71.9))
    assert verdict.worst(made, 0.95).endswith("The shortest trusted time is 71 hours, for ship B.")


def test_a_no_with_no_remedy_says_so():
    assert "No single step was found" in "".join(printed(answer(row("A", 0.5))))
    assert "What to do:" not in printed(answer(row("A", 0.95)))


def test_routine_cautions_about_reading_give_way_to_those_that_change_the_verdict():
    routine = [f"Routine {number} {'word ' * 40}." for number in range(4)]
    reading = Reading(cautions=[*routine, "Two ships left."], decisive=["Two ships left."])
    cautions = by_weight([Caution("The model fits poorly.", 2.5), *weighed(reading)])
    made = answer(row("A", 0.5), reason="word " * 60, actions=["Fix it."])
    lines = of_answer(made, 0.95, "", cautions, reading).splitlines()
    assert lines[3:5] == ["Caution: The model fits poorly.", "Caution: Two ships left."]
    assert "- Fix it." in lines and "Read 3 more cautions in the report." in lines


def test_a_table_rounds_no_chance_up_to_a_yes():
    (grid,) = layout(pd.DataFrame({"chance": [0.896, 0.867, 0.904]}), risks=[0.1])["grids"]
    assert grid[0]["cells"] == ["89.6%", "87%", "90%"]


def test_a_mission_in_another_unit_still_gives_the_trusted_time():
    lines = printed(answer(row("A", math.nan), mission=None, time_unit="miles"))
    assert lines[1] == "It can be trusted for 490 miles."


def test_parts_come_by_share_and_none_that_changed_is_hidden():
    own = [Part(f"P{n}", 10.0, "worse" if n == 0 else "", n / 66) for n in range(12)]
    made = answer(row("A", 0.5, parts=own), time_unit="days", hours=24)
    listed = verdict.parts(made, made.rows[0])
    assert listed[0] == {"component": "P11", "age": "240 h", "change": "", "share": "17%"}
    assert [(part["component"], part["share"]) for part in listed[-2:]] == [
        ("P0", "0%"),
        ("3 more", "9%"),
    ]


def test_cautions_come_by_weight_and_as_plain_text():
    ordered = by_weight([Caution("slight", 1.1), "usual", Caution("grave", 10), "usual"])
    assert ordered == ["grave", "usual", "slight"]
    assert {type(text) for text in ordered} == {str}


def test_chances_have_few_digits():
    written = [chance(p) for p in (0, 1e-9, 0.00665, 0.2634, 0.9751, 0.99934, 1, math.nan)]
    assert written[:4] == ["0%", "under 0.01%", "0.7%", "26%"]
    assert written[4:] == ["97.5%", "99.93%", "over 99.99%", "unknown"]
    assert chance(0.99995, beside=0.99999) == "just under 99.999%"


@seeded
@given(st.sampled_from([0.5, 0.9, 0.95, 0.975, 0.999]), st.floats(-0.02, 0.0008))
def test_a_chance_is_never_rounded_across_its_limit(level, gap):
    text = chance(level + gap, beside=level)
    below = "under" in text or ("over" not in text and float(text[:-1]) < round(100 * level, 9))
    assert below == (100 * (level + gap) < round(100 * level, 9))


@seeded
@given(st.lists(st.lists(st.sampled_from(["main engine ", "port ", "1", "…"])).map("".join)))
def test_shortened_names_stay_distinct(names):
    assert len(set(short_names(names, 16).values())) == len(set(names))


def test_a_shortened_name_keeps_the_part_that_differs():
    names = [f"Aurora main engine number one, {side} side, fuel pump" for side in ("port", "aft")]
    port, aft = short_names(names).values()
    assert "port" in port and "aft" in aft and len(port) <= 28


@pytest.mark.parametrize("due", [130.0, 4000.0])
def test_the_pages_knots_follow_a_gamma_mixture_with_a_step(due):
    def exact(times):
        return (1 + times / 3000) ** -2.0 * np.where(times < due, 1, 0.4)

    made = answer(row("A", float(exact(500.0)), curve=exact, steps=[due]))
    knots, scaled = page_data(made, 0.95)["rows"][0]["knots"]
    times = np.r_[np.geomspace(2, 20_000, 300), due - 0.01, due + 0.01]
    read = np.exp(-np.exp(np.interp(np.log(times), knots, scaled)))
    np.testing.assert_allclose(read, exact(times), atol=0.002)
    assert len(knots) < 60


def test_a_doubt_about_any_degree_is_explained_under_the_table():
    rows = [row(u, 0.99, "AD1", doubt="no failures were recorded", at_most=True) for u in "AB"]
    rows += [row("A", 0.5, "AD3"), row("B", 0.95, "AD3", doubt="it has no records")]
    assert printed(answer(*rows, groups=DEGREES, ladder=True))[-7:-5] == [
        "For AD1, the chance is only an upper bound: no failures were recorded.",
        "For ship B at AD3, there is no verdict: it has no records.",
    ]


def test_a_table_shows_estimates_roughly_and_what_was_given_exactly():
    given = {"group": "all", "unit": "A", "age": 20416.0, "trusted_time": 20416.0, "none": np.nan}
    table = pd.DataFrame([given | {"chance": 0.2634, "rate": 1.5e-6}])
    (grid,) = layout(table)["grids"]
    assert [column["cells"][0] for column in grid] == ["A", "20,416", "20,000", "26%", "1.5e-06"]


def test_a_wide_table_is_split_and_each_part_says_which_row_is_which():
    names = [f"c{number}" for number in range(22)]
    grids = layout(pd.DataFrame([range(22)], columns=names))["grids"]
    headers = [[column["header"] for column in grid] for grid in grids]
    assert headers == [names[:13], names[:3] + names[13:]]


def test_the_limits_of_a_chance_are_written_as_chances():
    table = pd.DataFrame([{"chance_lost": 0.11, "lower": 0.0316, "wait": 0.5, "upper": 0.6}])
    assert [column["cells"][0] for column in layout(table)["grids"][0]] == [
        "11%",
        "3%",
        "0.5",
        "0.6",
    ]
