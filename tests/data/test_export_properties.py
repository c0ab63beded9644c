"""A known history, in any layout and among irrelevant columns, reads back as itself or asks."""

import numpy as np
import pandas as pd
from hypothesis import event, given, settings
from hypothesis import strategies as st

from shipstan.data.logs.events import LogOptions, read_log
from shipstan.errors import InputError

ORIGIN = pd.Timestamp("2021-01-01")
SHIPS = ["Nordlys", "Polar Star", "MV Kite"]
PARTS = ["Main engine", "Purifier", "Boiler"]
DAYS, HOURS_A_DAY = 900, 12

UNITS = ["Vessel", "Site", "Installation", "Plant", "Unit", "Fartøy", "SITEID", "Name"]
DATES = ["Date done", "Actual Finish", "Completed on", "ACTFINISH", "Malfunct. start", "Logged"]
KINDS = [("Job type", "Breakdown", "Service"), ("WORKTYPE", "CM", "PM"), ("Cat.", "Ausfall", "PM")]
STATUSES = [
    ("Status", "Completed", "Cancelled", "Open"),
    ("System status", "TECO CNF", "DLFL", "CRTD"),
    ("WO state", "CLOSE", "CAN", "WAPPR"),
    ("Stage", "Done", "Rejected", "Pending"),
]
IRRELEVANT = {
    "Cost": lambda rng, size: rng.gamma(2, 300, size).round(2),
    "Man hours": lambda rng, size: rng.integers(1, 12, size),
    "Priority": lambda rng, size: rng.integers(1, 4, size),
    "Department": lambda rng, size: rng.choice(["Deck", "Engine"], size),
    "Done by": lambda rng, size: rng.choice(["Hansen", "Lee", "Okafor"], size),
    "Remarks": lambda rng, size: rng.choice(["", "new seal fitted", "fixed", "can wait"], size),
    "Exported": lambda rng, size: np.full(size, "2024-05-17"),
    "Changed on": lambda rng, size: rng.choice(["2024-01-15", "2024-02-16"], size),
    "Line": lambda rng, size: np.arange(size) + 1,
    "Currency": lambda rng, size: np.full(size, "NOK"),
    "Zq": lambda rng, size: rng.integers(100, 999, size),
    "Class item": lambda rng, size: rng.choice(["Yes", "No"], size),
}


def history(rng):
    """Return each ship's jobs, with a planned one on the last day."""
    jobs = []
    for ship in SHIPS[: rng.integers(2, 4)]:
        days = np.sort(rng.choice(np.arange(1, DAYS), rng.integers(8, 20), replace=False))
        jobs += [(ship, day, rng.random() < 0.6, rng.choice(PARTS)) for day in days]
        jobs.append((ship, DAYS, False, PARTS[0]))
    return pd.DataFrame(jobs, columns=["ship", "day", "failed", "part"])


def read_or_ask(table, rng, extras, **options):
    table = table.assign(**{name: IRRELEVANT[name](rng, len(table)) for name in extras})
    table = table[list(rng.permutation(table.columns))]
    try:
        log = read_log(table, LogOptions.parse(options), severities=bool(options))
    except InputError as refusal:
        assert "--" in str(refusal)
        event("asked")
        return None
    event("read")
    return log


def pairs(units, times):
    return sorted(zip(units, times, strict=True))


seeds, extras = (
    st.integers(0, 2**32),
    st.sets(st.sampled_from(list(IRRELEVANT)), max_size=5).map(sorted),
)


@given(
    seeds,
    extras,
    st.sampled_from(UNITS),
    st.sampled_from(DATES),
    st.sampled_from(KINDS),
    st.sampled_from(STATUSES),
    st.sets(st.sampled_from(["undone", "parts", "labour", "flag", "due", "meter", "shuffled"])),
)
@settings(max_examples=60)
def test_work_orders(seed, extras, unit, date, kinds, statuses, traits):
    rng = np.random.default_rng(seed)
    truth = history(rng)
    jobs = truth.assign(status=statuses[1])
    if "undone" in traits:
        cancelled = truth.sample(3, random_state=rng).assign(status=statuses[2], failed=True)
        jobs = pd.concat([jobs, cancelled, truth[-1:].assign(status=statuses[3], day=DAYS + 99)])
    jobs["number"] = 40_000 + np.arange(len(jobs))
    if "parts" in traits:
        jobs = jobs.iloc[np.repeat(np.arange(len(jobs)), rng.integers(1, 4, len(jobs)))]
    jobs = jobs.sample(frac=1, random_state=rng) if "shuffled" in traits else jobs
    jobs = jobs.reset_index(drop=True)
    when = (ORIGIN + pd.to_timedelta(jobs["day"], "D")).dt.strftime("%d.%m.%Y")
    table = pd.DataFrame({unit: jobs["ship"], "Equipment": jobs["part"], date: when})
    table[kinds[0]] = np.where(jobs["failed"] & ("flag" not in traits), *kinds[1:])
    optional = {
        "undone": (statuses[0], jobs["status"]),
        "parts": ("WO No", jobs["number"]),
        "labour": ("Hours", rng.integers(1, 9, len(jobs))),
        "flag": ("Breakdown", np.where(jobs["failed"], "X", "")),
        "due": ("Due date", "28.02.2024"),
        "meter": ("Running hours", HOURS_A_DAY * jobs["day"]),
    }
    table = table.assign(**dict(optional[trait] for trait in sorted(traits & optional.keys())))
    bounds = {"observed_from": 0} if "meter" in traits else {"observed_from": ORIGIN}
    log = read_or_ask(table, rng, extras, **bounds)
    if log is not None:
        scale = HOURS_A_DAY if "meter" in traits else 1
        failures, failed = log.events[log.events["kind"] == "failure"], truth[truth["failed"]]
        assert pairs(log.events["unit"], log.events["time"]) == pairs(truth.ship, scale * truth.day)
        assert pairs(failures["unit"], failures["time"]) == pairs(failed.ship, scale * failed.day)
        assert set(log.windows["end"] - log.windows["start"]) == {scale * DAYS}


@given(seeds, extras, st.sampled_from(UNITS), st.sampled_from(["ages", "gaps", "counters"]))
@settings(max_examples=40)
def test_hours_with_no_dates(seed, extras, unit, form):
    rng = np.random.default_rng(seed)
    truth = history(rng).assign(age=lambda jobs: HOURS_A_DAY * jobs["day"])
    keys = {"ages": [truth.index], "gaps": "ship", "counters": ["ship", "part"]}[form]
    hours = truth.groupby(keys)["age"].diff().fillna(truth["age"]).astype(int)
    table = pd.DataFrame({unit: truth["ship"], "Component": truth["part"], "Hours": hours})
    if (log := read_or_ask(table, rng, extras)) is not None:
        assert pairs(log.events["unit"], log.events["time"]) == pairs(truth.ship, truth.age)


@given(
    seeds,
    extras,
    st.sampled_from([*UNITS, "Pump", "Equipment", "Tag"]),
    st.sampled_from(["Failures", "No. of stops", "Trips", "Antall feil", "Hits"]),
)
@settings(max_examples=40)
def test_totals(seed, extras, unit, count):
    rng = np.random.default_rng(seed)
    failures, hours = rng.integers(2, 9, 3), rng.choice(np.arange(5000, 20_000), 3, replace=False)
    table = pd.DataFrame({unit: SHIPS, "Running hours": hours, count: failures})
    if (log := read_or_ask(table, rng, extras)) is not None:
        found = log.events[["unit", "since", "time", "count"]].itertuples(index=False, name=None)
        assert list(found) == list(zip(SHIPS, [0] * 3, hours, failures, strict=True))
