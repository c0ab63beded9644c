"""What the next year will cost, and the spares that follow the policy."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import shipstan
from calibration.decisions import SEAL, log_of, seal_years
from shipstan import InputError
from shipstan.cli import main

DAYS, SHIPS, PUMP_GAP = 3000, 4, 200
COSTS = "Component,Repair cost,Replacement cost,Price\nseal,3000,400,100\nall,1000,,\n"


@pytest.fixture(scope="module")
def log():
    """Seals with the quantiles of a Weibull life, and pumps that fail at a steady rate."""
    rng, rows = np.random.default_rng(0), []
    lives = SEAL[1] * (-np.log((np.arange(11) + 0.5) / 11)) ** (1 / SEAL[0])
    for ship in range(SHIPS):
        pumps = rng.uniform(0, DAYS, DAYS // PUMP_GAP)
        days = {"Seal": np.cumsum(rng.permutation(lives)), "Pump": pumps}
        rows += [(ship, day, part, "failure") for part in days for day in days[part]]
    return log_of(rows, SHIPS, DAYS)


@pytest.fixture(scope="module")
def costs(tmp_path_factory):
    path = tmp_path_factory.mktemp("costs") / "costs.csv"
    path.write_text(COSTS)
    return path


@pytest.fixture(scope="module")
def plain(fit, log):
    return fit(log)


@pytest.fixture(scope="module")
def costed(plain, costs):
    return plain.with_options(costs=costs, spares_period="1 year")


def true_seals(log, limit):
    """Return the fleet's mean failures and planned replacements of seals in the next year."""
    last = pd.to_datetime(log["date"]).groupby([log["ship"], log["component"]]).max().unstack()
    ages, rng = (last[""] - last["Seal"]).dt.days, np.random.default_rng(0)
    return np.sum([np.mean(seal_years(age, limit, rng), axis=1) for age in ages], axis=0)


def test_each_policy_costs_what_the_true_seals_would(costed, log):
    table = costed.table("budget").set_index(["policy", "component"])["expected"]
    interval = costed.table("replacement").set_index("component")["interval"]["Seal"]
    for policy, limit in (("present", np.inf), ("advised", interval)):
        assert table[policy, "Seal"] == pytest.approx(true_seals(log, limit) @ [3000, 400], rel=0.2)
        assert table[policy, "Pump"] == pytest.approx(1000 * SHIPS * 365 / PUMP_GAP, rel=0.2)
    units = costed.table("budget_by_unit").groupby(["policy", "component"])["expected"].sum()
    assert units[table.index].to_numpy() == pytest.approx(table.to_numpy())
    assert "The advised intervals save" in " ".join(costed.headline())


@pytest.mark.parametrize(
    ("options", "limit"), [({"policy": "present"}, np.inf), ({"replace_at": {"Seal": 80}}, 80)]
)
def test_the_spares_follow_the_policy_with_no_new_fit(costed, log, options, limit):
    row = costed.with_options(**options).table("shared_store").set_index("component").loc["Seal"]
    failed, replaced = true_seals(log, limit)
    assert row["planned"] == pytest.approx(replaced, rel=0.05)
    assert row["expected_events"] == pytest.approx(failed + replaced, rel=0.15)
    assert row["cost"] == 100 * row["kit"]


def test_a_repair_cost_alone_gives_a_budget(plain):
    row = plain.with_options(repair_cost=10).table("budget").iloc[0]
    events = sum(plain.process(unit=f"S{n}").expected_events(365.25).mean() for n in range(SHIPS))
    assert row["lower"] < row["expected"] == pytest.approx(10 * events, rel=0.03)
    assert "budget" not in str(plain.with_options(budget_period="1 year"))
    assert "no budget without costs" in str(plain.with_options(budget_period="2 years"))


def test_the_logs_own_costs_are_used(fit, log, costed):
    priced = log.assign(cost=log["component"].map({"Seal": "$3,000.00", "Pump": "$1,000.00"}))
    stated = costed.table("budget").query("policy == 'present'")["expected"]
    assert list(fit(priced).table("budget")["expected"]) == pytest.approx(list(stated), rel=0.01)


def test_a_year_is_a_calendar_year_where_the_utilisation_is_known(fit):
    log = pd.DataFrame({"running hours": [*range(700, 20_000, 1000), 20_000]})
    log["event"] = ["failure"] * 20 + ["end"]
    asked = {"intensity": "constant", "repair_cost": 1, "spares_period": "1 year"}
    half, whole = fit(log, utilisation=0.5, **asked), fit(log, **asked)
    assert half.table("spares")["period"][0] == pytest.approx(8766 / 2)
    assert half.table("budget")["expected"][0] == pytest.approx(8.766 / 2, rel=0.06)
    assert "The next year should" in str(half) and "(1 year with no stop)" in str(whole)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("component,repair cost\nSeal,-1\n", "row 2.*below zero"),
        ("component,repair cost\nSeal,1\nseal,2\n", "row 3.*earlier row"),
        ("component,labour cost\nSeal,1\n", "Rename or remove 'labour cost'"),
        ("component,repair cost\nSeal,1\n", "with no cost"),
    ],
)
def test_a_table_of_costs_that_cannot_be_used_is_refused(plain, tmp_path, text, message):
    (path := tmp_path / "costs.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        plain.with_options(costs=path)


@pytest.mark.slow
def test_a_study_answers_every_question_and_so_does_its_saved_result(log, tmp_path):
    modified = log.query("ship == 'S0' and component == 'Pump'").sort_values("date")[7:8]
    pd.concat([log, modified.assign(event="modification")]).to_csv(tmp_path / "l.csv", index=False)
    (tmp_path / "costs.csv").write_text(COSTS)
    (study := tmp_path / "month.yaml").write_text(
        "analysis: nhpp\ndata: l.csv\nfigures: false\nsampler: {chains: 2, draws: 100}\n"
        "options: {since: 2024-01-01, costs: costs.csv, confidence: 0.95, mission: 5 days}\n"
    )
    CliRunner().invoke(main, ["run", str(study), "--out", str(tmp_path)], catch_exceptions=False)
    (tmp_path / "costs.csv").unlink()
    folder = tmp_path / "month"
    loaded, report = shipstan.load(folder), (folder / "report.html").read_text(encoding="utf-8")
    for words in ("since 2024-01-01: ", "modification of Pump", "should cost", "95% confidence"):
        assert words in report and words in " ".join(loaded.headline())
    for name in ("review", "modifications", "budget"):
        saved = pd.read_csv(folder / "tables" / f"{name}.csv").select_dtypes("number")
        again = loaded.table(name)[saved.columns].to_numpy(float)
        assert again == pytest.approx(saved.to_numpy(float), rel=1e-4, nan_ok=True)
    spares = CliRunner().invoke(main, ["spares", str(folder), "--spares-period", "1 year"])
    assert "follow the new interval for Seal" in spares.output
