"""The verdict's rule, and the words for chances and names."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shipstan.output import Answer, Caution, Row, chance, short_names, verdict
from shipstan.output.answer import by_weight
from shipstan.output.layout import layout
from shipstan.output.what_if import page_data

seeded = settings(derandomize=True, max_examples=150, deadline=None)
DEGREES = {"AD1": "crew aboard", "AD2": "few aboard", "AD3": "nobody aboard"}


def row(unit, success, group="", **more):
    return Row(unit, success, success - 0.05, success + 0.01, 496.0, group, **more)


def answer(*rows, **more):
    return Answer(rows, **{"mission": 500, "risk": 0.1, "time_unit": "hours"} | more, counted="C.")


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
    assert verdict.as_text(made, 0.95)[0].startswith(expected.capitalize())
    assert replace(made, converged=False).verdict() == "cannot tell"
    assert replace(made, mission=None).verdict() == "cannot tell"


def test_the_text_has_every_ship_and_degree_and_the_worst_first():
    chances = {"Aurora": (0.99, 0.95, 0.92), "Borealis": (0.98, 0.91, 0.896)}
    rows = [row(u, p, d) for u, own in chances.items() for d, p in zip(DEGREES, own, strict=True)]
    text = verdict.as_text(answer(*rows, groups=DEGREES, ladder=True, actions=["Act."]), 0.95)
    assert text[:3] == [
        "No: 500 hours with no intervention is beyond a risk of 10% for 1 of 2 ships at AD3 "
        "(nobody aboard).",
        "For the worst, Borealis, the chance of no intervention is 89.6% (95% interval 85% to "
        "91%) and the trusted time is 490 hours.",
        "The highest degree within the risk for every ship is AD2 (few aboard).",
    ]
    assert text[5] == "Borealis  yes 98%, 490 h  yes 91%, 490 h  no  89.6%, 490 h"
    assert text[6].startswith("Aurora")
    assert text[-3:] == ["C.", "What to do:", "- Act."]


def test_cautions_come_by_weight_and_as_plain_text():
    ordered = by_weight([Caution("slight", 1.1), "usual", Caution("grave", 10), "usual"])
    assert ordered == ["grave", "usual", "slight"]
    assert {type(text) for text in ordered} == {str}


def test_chances_have_few_digits():
    written = [chance(p) for p in (0, 1e-9, 0.00665, 0.2634, 0.9751, 0.99934, 1, math.nan)]
    assert written[:4] == ["0%", "under 0.01%", "0.7%", "26%"]
    assert written[4:] == ["97.5%", "99.93%", "over 99.99%", "unknown"]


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
    text = verdict.as_text(answer(*rows, groups=DEGREES, ladder=True), 0.95)
    assert text[-3:] == [
        "For AD1, the chance is only an upper bound: no failures were recorded.",
        "For B at AD3, there is no verdict: it has no records.",
        "C.",
    ]


def test_a_table_shows_estimates_roughly_and_what_was_given_exactly():
    given = {"group": "all", "unit": "A", "age": 20416.0, "trusted_time": 20416.0, "none": np.nan}
    table = pd.DataFrame([given | {"chance": 0.2634, "rate": 1.5e-6}])
    (grid,) = layout(table)["grids"]
    assert [column["cells"][0] for column in grid] == ["A", "20,416", "20,400", "26%", "1.5e-06"]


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
