"""Tables of MTBFs and failure rates, read as lognormal priors."""

from math import exp, log
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from shipstan import InputError
from shipstan.data.cells.units import TimeUnit
from shipstan.data.logs.clocks import Clock
from shipstan.data.rates import read_rates

CASES = Path(__file__).parents[1] / "cases" / "plants"
RUNNING_HOURS = TimeUnit("hours"), Clock("running")


def law(prior):
    return stats.lognorm(prior.sd, scale=exp(prior.log_rate))


def prior_of(columns):
    table = pd.DataFrame({"Component": ["Pump"]} | {name: [v] for name, v in columns.items()})
    return read_rates(table).priors(*RUNNING_HOURS)["Pump"]


def test_a_handbooks_rate_is_the_mean_and_its_bounds_give_the_spread():
    priors = read_rates(CASES / "handbook.csv").priors(*RUNNING_HOURS)
    assert list(priors) == ["SW pump", "Purifier", "Compressor"]
    pump = law(priors["SW pump"])
    assert pump.mean() == pytest.approx(120e-6)
    assert pump.ppf(0.95) / pump.ppf(0.05) == pytest.approx(300 / 20)


def test_a_vendors_mtbf_is_the_median_and_the_column_logged_is_read():
    stated = read_rates(CASES / "vendor-logged.csv")
    assert [each.logged for each in stated.components.values()] == [True] * 3
    quantiles = 1 / law(stated.priors(*RUNNING_HOURS)["SW pump"]).ppf([0.025, 0.5, 0.975])
    assert quantiles == pytest.approx([3 * 8300, 8300, 8300 / 3])


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("MTBF (days)", 10_000 / 24),
        ("MTTF", "10,000 h"),
        ("Failure rate per million hours", 100),
        ("Failure rate (per 10^6 operating hours)", 100),
        ("Mean failure rate per 10⁶ hrs", 100),
        ("Failures per 1,000,000 h", 100),
        ("Failures/1000h", 0.1),
        ("failure_rate_per_hour", 1e-4),
        ("Failure rate (x10-6/h)", 100),
        ("Lambda [1E-6/h]", 100),
        ("λ (1/h)", 1e-4),
        ("FPMH", 100),
        ("Failure rate (FIT)", 1e5),
        ("Failure rate per year", 0.8766),
    ],
)
def test_one_rate_in_many_units(heading, value):
    assert prior_of({heading: value}).log_rate == pytest.approx(log(1e-4))


@settings(max_examples=20, deadline=None)
@given(st.floats(10, 1e6), st.floats(1.1, 30), st.sampled_from(["MTBF (h)", "Failure rate per h"]))
def test_bounds_either_side_of_a_median_are_the_quantiles_that_they_name(median, ratio, heading):
    bounds = {"Lower 2.5%": median / ratio, "Upper 97.5%": median * ratio}
    quantiles = law(prior_of({heading: median} | bounds)).ppf([0.025, 0.975])
    found = sorted(1 / quantiles) if "MTBF" in heading else list(quantiles)
    assert found == pytest.approx(list(bounds.values()))


def test_with_a_lower_bound_of_zero_the_upper_one_gives_the_spread():
    prior = prior_of({"FPMH": 60, "Lower": 0, "Upper": 300, "Max pressure": 7, "Shape": 2})
    assert law(prior).ppf([0.5, 0.95]) == pytest.approx([60e-6, 300e-6])
    assert prior.shape == 2


def test_a_running_rate_is_put_on_a_logs_calendar():
    stated = read_rates(CASES / "vendor-logged.csv")
    prior = stated.priors(TimeUnit("days"), Clock("calendar", 0.5))["SW pump"]
    assert exp(prior.log_rate) == pytest.approx(12 / 8300)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"Failure rate": 5}, "unit of 'Failure rate' is not known"),
        ({"Failure rate (%/1000h)": 5}, "is not known"),
        ({"Failure rate per 106 h": 5}, "is not known"),
        ({"FPMH": 0}, "row 2 .*no MTBF or failure rate"),
        ({"FPMH": 5, "Lower": 6, "Upper": 9}, "row 2 .*between its bounds"),
        ({"MTBF (h)": 5, "factor": 0.5}, "row 2 .*factor of 0.5"),
        ({"MTBF (h)": 5, "shape": 0}, "row 2 .*shape of 0"),
        ({"MTBF (h)": 5, "logged": "perhaps"}, "row 2 .*true or false"),
        ({"MTBF": "long"}, "row 2 .*not a duration"),
        ({"Price": 5}, "no column of MTBFs or failure rates"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(columns, words):
    with pytest.raises(InputError, match=words):
        prior_of(columns)
