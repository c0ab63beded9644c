"""Time and peak memory of reading a synthetic log, beside pandas on the same file.

The peer only splits the text; shipstan also finds the layout, checks every row and builds the
windows. Each reading runs in a fresh process, and its figures leave out the imports.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Cost, publish, run_command

SIZES = (100_000, 1_000_000)
UNITS = 1_000
REPEATS = 3

#: How each form is saved, and so what pandas has to be told in order to read it.
FORMS = {
    "hours": {},
    "decimal commas, UTF-16": {"sep": ";", "decimal": ",", "encoding": "utf-16"},
    "day-first timestamps": {"date_format": "%d/%m/%Y %H:%M:%S"},
    "workbook": {"engine": "openpyxl"},
}

_PROGRAM = """
import sys, time
from pathlib import Path
import pandas as pd
from shipstan.data.logs.events import LogOptions, read_log
path = sys.argv[1]
start = time.process_time()
{statement}
Path(sys.argv[2]).write_text(str(time.process_time() - start))
"""


def synthetic_log(rows: int, *, dated: bool) -> pd.DataFrame:
    """Return a fleet's log with an end row for each unit, and nearly every time distinct."""
    generator = np.random.default_rng(1)
    hours = np.sort(generator.uniform(1, 200_000, (UNITS, rows // UNITS))).round(3)
    events = generator.choice(["check", "maintenance", "replacement", "failure"], hours.shape)
    events[:, -1] = "end"
    log = pd.DataFrame({"ship": np.repeat([f"Ship {n}" for n in range(UNITS)], rows // UNITS)})
    if dated:
        log["date"] = pd.Timestamp("2000-01-01") + pd.to_timedelta(hours.ravel(), "h")
    else:
        log["hours"] = hours.ravel()
    parts = generator.choice(["pump", "seal", "liner", "turbocharger"], rows)
    return log.assign(component=parts, event=events.ravel())


def measure(statement: str, path: Path) -> Cost:
    """Return a statement's least CPU time, and the peak memory of its process."""
    clock = path.with_suffix(".seconds")
    command = [sys.executable, "-c", _PROGRAM.format(statement=statement), path, clock]
    runs = [(run_command(command).megabytes, float(clock.read_text())) for _ in range(REPEATS)]
    seconds = min(seconds for _, seconds in runs)
    return Cost(seconds, max(peak for peak, _ in runs), cpu_seconds=seconds, status=0)


def main() -> None:
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        idle = measure("pass", Path(scratch) / "log.csv").megabytes
        for form, saved in FORMS.items():
            dated = "date_format" in saved
            options = "commissioned='2000-01-01'" if dated else ""
            told = saved | ({"parse_dates": ["date"]} if dated else {})
            kind = "excel" if form == "workbook" else "csv"
            path = Path(scratch) / ("log.xlsx" if kind == "excel" else "log.csv")
            for rows in SIZES[:1] if kind == "excel" else SIZES:
                getattr(synthetic_log(rows, dated=dated), f"to_{kind}")(path, index=False, **saved)
                own = measure(f"read_log(path, LogOptions({options}), severities=True)", path)
                peer = measure(f"pd.read_{kind}(path, **{told})", path)
                results.append(
                    {
                        "form": form,
                        "rows": rows,
                        "cpu_seconds": own.seconds,
                        "added_mb": own.megabytes - idle,
                        "peak_mb": own.megabytes,
                        "pandas_seconds": peer.seconds,
                        "pandas_added_mb": peer.megabytes - idle,
                        "time_ratio": own.seconds / peer.seconds,
                    }
                )
    publish("reading", results)


if __name__ == "__main__":
    main()
