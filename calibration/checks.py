"""Do the forecasts and the model checks of the NHPP work, on fixed truths and on real logs?"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

from benchmarks.harness import reference_data
from calibration.harness import repeat, seed_from
from calibration.synthetic_logs import power_law_ages
from shipstan import nhpp

LOGS = ("halfbeak", "grampus", "valveseat", "cylinder", "amsaawindow1")
POOLINGS = ("partial", "complete", "none")


def as_log(ages: list[np.ndarray], ends: np.ndarray) -> pd.DataFrame:
    rows = [
        (f"u{unit}", age, event)
        for unit, (own, end) in enumerate(zip(ages, ends, strict=True))
        for age, event in [*((age, "repair") for age in own), (end, "end")]
    ]
    return pd.DataFrame(rows, columns=["unit", "hours", "event"])


def _forecast(result: nhpp.Result, unit: int, waits: np.ndarray, length: float) -> list[float]:
    """Return the log density of a unit's later events, and the chance of fewer and of no more."""
    process = result.process(unit=f"u{unit}")
    expected = process.expected_events([length])[:, 0]
    log_rates = np.log(process.event_rate(waits)).sum(axis=1) if len(waits) else 0
    score = special.logsumexp(log_rates - expected, b=1 / len(expected))
    return [score, *(stats.poisson.cdf(len(waits) - less, expected).mean() for less in (1, 0))]


def _uneven_fleet(rng: np.random.Generator) -> list[dict]:
    ends = rng.uniform(4000, 20_000, 12)
    shapes = 1.4 * rng.lognormal(0, 0.15, 12)
    scales = 10_000 * (6 * rng.lognormal(0, 0.7, 12)) ** (-1 / shapes)
    ages = [power_law_ages(*unit, 0, end, rng) for *unit, end in zip(shapes, scales, ends)]  # noqa: B905
    cuts, rows = 0.7 * ends, []
    past = as_log([own[own <= cut] for own, cut in zip(ages, cuts, strict=True)], cuts)
    waits = [own[own > cut] - cut for own, cut in zip(ages, cuts, strict=True)]
    for pooling in POOLINGS:
        fit = nhpp.fit(past, intensity="power-law", pooling=pooling, chains=2, seed=seed_from(rng))
        scores, fewer, no_more = np.transpose(
            [_forecast(fit, unit, waits[unit], 0.3 * end) for unit, end in enumerate(ends)]
        )
        # Counts are whole, so a randomised level is needed for coverage to be exactly as stated.
        distance = np.abs(rng.uniform(fewer, no_more) - 0.5)
        covered = {f"cover_{level}": np.mean(distance < level / 200) for level in (50, 80, 95)}
        rows.append({"pooling": pooling, "log_score": scores.sum(), **covered})
    return [row | {"behind_partial": rows[0]["log_score"] - row["log_score"]} for row in rows]


def pooling() -> pd.DataFrame:
    """Forecast the last 30% of 100 simulated fleets of 12 uneven units."""
    table = pd.DataFrame(row for rows in repeat(_uneven_fleet, "uneven", 100) for row in rows)
    groups = table.groupby("pooling", sort=False)
    mean, error = groups.mean(), groups.sem()
    mean["behind_se"] = error["behind_partial"]
    mean["as_expected"] = mean["behind_partial"] > 2 * mean["behind_se"]
    mean.loc["partial", "as_expected"] = all(
        abs(mean[f"cover_{n}"]["partial"] - n / 100) < 3 * error[f"cover_{n}"]["partial"]
        for n in (50, 80, 95)
    )
    return mean.reset_index()


def _alarmed(units: int, events: float, step: float, rng: np.random.Generator) -> bool:
    """Simulate a power law, or a constant rate that is multiplied by ``step`` at 70% of the age."""
    ages = []
    for _ in range(units):
        if step == 1:
            shape = rng.uniform(0.7, 3)
            ages.append(power_law_ages(shape, 1e4 * events ** (-1 / shape), 0, 1e4, rng))
        else:
            wait = (7000 + 3000 * step) / events
            early = power_law_ages(1, wait, 0, 7000, rng)
            ages.append(np.r_[early, power_law_ages(1, wait / step, 7000, 1e4, rng)])
    log = as_log(ages, np.full(units, 1e4))
    result = nhpp.fit(log, intensity="power-law", seed=seed_from(rng), chains=2, draws=1500)
    return bool(result.table("checks")["alarm"].any())


def alarms() -> pd.DataFrame:
    """At most 5% of right models should draw an alarm, and 80% of clear step changes."""
    rows = []
    for units, events, step, trials in (
        (1, 15, 1, 400),
        (1, 70, 1, 400),
        (8, 10, 1, 100),
        (1, 70, 3, 200),
        (1, 70, 10, 200),
        (1, 200, 5, 200),
    ):
        task = partial(_alarmed, units, events, step)
        share = np.mean(list(repeat(task, f"alarm {units} {events} {step}", trials)))
        # A threefold step in 70 events is there to show what the checks miss.
        met = share <= 0.05 if step == 1 else share >= 0.8 or step == 3
        rows.append((units, events, step, trials, share, met))
    columns = ["units", "events_each", "step", "logs", "alarmed", "as_expected"]
    return pd.DataFrame(rows, columns=columns)


def real_checks() -> pd.DataFrame:
    """What the model checks find wrong with a power law in each real log."""
    folder, tables = reference_data(), [pd.DataFrame()]
    for name in LOGS if folder else ():
        unit = "kilohours" if name == "halfbeak" else None
        result = nhpp.fit(folder / f"{name}.csv", intensity="power-law", time_unit=unit)
        tables.append(result.table("checks").assign(group=name))
    return pd.concat(tables)


CHECKS = [pooling, alarms, real_checks]
