"""Did the modification work, what is new, and is it proven?"""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from calibration.decisions import log_of
from shipstan import InputError
from shipstan.advice import changes

DAYS = 1800


@pytest.fixture(scope="module")
def october(fit):
    return fit("decisions/october", since="2026-10-01", mission="150 running hours")


def evenly(ship, part, every, start=0, end=DAYS):
    """Return failures that come at a known rate, with gaps that are exponential quantiles."""
    count = round((end - start) / every)
    gaps = np.random.default_rng([ship, count, len(part)]).permutation(
        stats.expon.ppf((np.arange(count + 1) + 0.5) / (count + 1))
    )
    days = start + (end - start) * np.cumsum(gaps)[:-1] / gaps.sum()
    return [(ship, day, part, "failure") for day in days]


def test_a_retrofit_is_no_repair_and_has_the_factor_of_its_counts(fit, said):
    result = fit("decisions/retrofit")
    row = result.table("modifications").iloc[0]
    assert row["component"] == "Fuel pump"
    # A stop that two components share counts as half for each.
    assert [row["events_before"], row["events_after"]] == pytest.approx([37, 12], abs=0.5)
    assert row["factor"] == pytest.approx((12 / 5940) / (37 / 7200), abs=0.1)
    assert row["upper"] < 1 and row["probability"] > 0.95 and row["further_time"] == 0
    assert "modification of Fuel pump very probably worked" in said(result)
    pump = result.process(unit="Aster", component="Fuel pump").expected_events(365).mean()
    assert pump == pytest.approx(365 * 12 / 5940, rel=0.35)


@pytest.mark.slow
def test_a_covariate_that_changes_within_ships_is_a_modification(fit):
    row = fit("decisions/retrofit-design-column", covariates=["Design"]).table("modifications")
    assert list(row.iloc[0][["component", "name"]]) == ["Fuel pump", "Design: Old to New"]
    assert row["lower"][0] < 0.39 < row["upper"][0] and row["probability"][0] > 0.7


@pytest.mark.slow
def test_ships_that_lack_a_good_modification_are_told_to_make_it(fit, said):
    rows = [row for ship in range(4) for row in evenly(ship, "Valve", 200)]
    for ship in range(4):
        rows += evenly(ship, "Pump", 50, end=900) + evenly(ship, "Pump", 300 if ship else 50, 900)
    rows += [(ship, 900, "Pump", "modification") for ship in (1, 2, 3)]
    text = said(fit(log_of(rows, 4, DAYS), mission="10 days"))
    now, then = re.search(r"modification of Pump on ship S0 too.* (\d+)% to (\d+)%", text).groups()
    assert int(now) == pytest.approx(100 * np.exp(-10 / 50 - 10 / 200), abs=5)
    assert int(then) == pytest.approx(100 * np.exp(-10 / 300 - 10 / 200), abs=4)


@pytest.mark.slow
def test_a_fall_in_all_reporting_is_not_credited_to_a_modification(fit):
    rows = [(ship, 900, "Pump", "modification") for ship in range(4)]
    for ship in range(4):
        for part in ("Pump", "Valve", "Filter"):
            rows += evenly(ship, part, 75, end=900) + evenly(ship, part, 180, 900)
    row = fit(log_of(rows, 4, DAYS)).table("modifications").iloc[0]
    assert row["events_after"] < row["events_before"] / 2
    assert row["probability"] < 0.8 and row["further_time"] > 0


def test_the_effect_of_a_covariate_is_printed(fit, said):
    rows = [row for ship in range(8) for row in evenly(ship, "Pump", 40 if ship % 2 else 120)]
    log = log_of(rows, 8, DAYS)
    log["maker"] = np.where(log["ship"].str[1].astype(int) % 2, "Later", "First")
    found = re.search(r"For maker.* come ([\d.]+) times", said(fit(log, covariates=["maker"])))
    assert float(found[1]) == pytest.approx(3, rel=0.3)


def test_the_review_leads_with_what_was_worse_than_expected(october):
    news = october.headline()[2:4]
    assert news[0].startswith(
        "Worse than expected since 2026-10-01: Erica had 4 events on Purifier"
    )
    assert re.match(r"The chance of Erica has gone from .* as Purifier had 4 events", news[1])
    assert news[0] in str(october)
    table = october.table("review").set_index(["unit", "component"])
    assert table["observed"]["all", "all"] == 4
    assert not table.drop(["Erica", "all"], level="unit")["unusual"].any()


@pytest.mark.slow
def test_the_review_knows_nothing_of_the_month_that_it_forecasts(october, fit, cases):
    log = pd.read_csv(cases / "decisions" / "october.csv")
    september = fit(log[~log["Date done"].str.endswith("10/2026")], mission="150 running hours")
    row = october.table("review").set_index(["unit", "component"]).loc["Erica", "all"]
    assert row["chance_then"] == pytest.approx(
        september.mission.set_index("unit")["chance"]["Erica"], abs=0.02
    )
    expected = september.process(unit="Erica").expected_events(560).mean()
    assert row["expected"] == pytest.approx(expected, rel=0.15)


@pytest.mark.slow
def test_an_ordinary_month_is_nothing_unusual(fit):
    rows = [
        row for ship in range(3) for part in ("Pump", "Valve") for row in evenly(ship, part, 90)
    ]
    result = fit(log_of(rows, 3, DAYS), since="2020-11-01")
    assert "Nothing unusual since 2020-11-01: the fleet had" in str(result)


def test_records_that_dry_up_are_pointed_out(fit):
    rows = [row for ship in range(3) for row in evenly(ship, "Pump", 10, end=DAYS - 35)]
    assert "Unusually quiet since" in str(fit(log_of(rows, 3, DAYS), since="2020-11-01"))


def test_only_a_recent_change_that_was_not_known_is_news():
    columns = ["component", "probability", "since_lower", "since_upper"]
    known = [
        ("Known", 0.9, "2026-01-01", "2026-05-01"),
        ("Unsure", 0.4, "2026-01-01", "2026-09-01"),
    ]
    now = [(name, 0.9, *dates) for name, _, *dates in known] + [("Old", 0.9, "2019", "2020-01-01")]
    now, known = (pd.DataFrame(rows, columns=columns).assign(unit="A") for rows in (now, known))
    assert list(changes.news(now, known, "2026-10-01")["component"]) == ["Unsure"]


@pytest.mark.parametrize(
    ("case", "message"), [("decisions/october", "runs from 202"), ("parts/steady", "no dates")]
)
def test_a_date_that_does_not_divide_the_records_is_refused(fit, case, message):
    with pytest.raises(InputError, match=message):
        fit(case, since="2030-01-01")


def test_a_proof_at_a_constant_rate_is_the_chi_squared_bound(fit, said):
    ages = np.linspace(3000, 97_000, 14)
    log = pd.DataFrame({"hours": [*ages, 100_000], "event": ["failure"] * 14 + ["end"]})
    result = fit(log, intensity="constant", mission=600, draws=2000)
    proof = result.with_options(confidence=0.95)
    rate, row = stats.gamma(14, scale=1 / 100_000), proof.mission.iloc[0]
    assert result.mission["verdict"][0] == "yes" and row["verdict"] == "cannot be judged"
    assert row["probability_met"] == pytest.approx(rate.cdf(-np.log(0.9) / 600), abs=0.04)
    assert row["trusted_time"] == pytest.approx(-np.log(0.9) / rate.ppf(0.95), rel=0.05)
    needed = 600 * stats.gamma.ppf(0.95, 14) / -np.log(0.9)
    assert 100_000 + proof.table("sea_trial")["trial"][0] == pytest.approx(needed, rel=0.05)
    assert "more with no event would prove it" in said(proof)
    assert "That is proven at 95% confidence" in str(proof.with_options(mission=400))


def test_a_remedy_is_not_called_enough_while_its_yes_would_be_unproven(fit, said):
    rows = [*evenly(0, "Pump", 20), *evenly(0, "Valve", 150)]
    result = fit(log_of(rows, 1, DAYS), intensity="constant", mission="12 days", draws=1000)
    valve = result.process(component="Valve").health_index(12)
    assert valve.mean() > 0.9 and 0.6 < np.mean(valve >= 0.9) < 0.99
    remedy = r"Fix or duplicate Pump on ship S0\. Its chance would rise from \d+% to 9\d%"
    assert re.search(remedy + r"\.", said(result))
    assert re.search(remedy + r"\.", said(result.with_options(confidence=0.6)))
    unproven = ", but a yes would still not be proven at 99% confidence"
    assert re.search(remedy + unproven, said(result.with_options(confidence=0.99)))


def test_a_log_with_no_events_proves_nothing_yet(fit, said):
    result = fit("decisions/no-events", confidence=0.95, draws=1000)
    assert result.mission["verdict"][0] != "yes" and result.mission["trusted_time"][0] < 500
    assert "probable that the true chance of Nova is at least 90%" in said(result)
