"""Write the tutorial's synthetic exports, and bring its output and pictures up to date.

In the tutorial and the README, a console block that holds output gets what its command now prints.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
EXPORT = Path("configs/data/synthetic-work-orders.csv")
NEXT_MONTH = EXPORT.with_name("synthetic-work-orders-october.csv")
PAGES = (ROOT / "docs" / "tutorial.md", ROOT / "README.md")
PICTURES = ("changes", "health_index")
_BLOCK = re.compile(r"^```console\n(\$ shipstan (?:.*\\\n)*.*\n)(?:[^`].*\n|\n)+```$", re.MULTILINE)


def export() -> pd.DataFrame:
    """Return the work orders of five invented ships.

    A shaft seal has a Weibull life of shape 3 and scale 3,000 hours, and is renewed when it fails.
    Three other components fail at steady rates, until Calla's fuel pump gets 12 times worse.
    """
    rng, rows = np.random.default_rng(7), []
    ships = {"Aster": 36_000, "Bryony": 33_000, "Calla": 31_000, "Dahlia": 27_000, "Erica": 22_000}
    for ship, end in ships.items():
        lives = np.cumsum(3000 * rng.weibull(3, 30))
        ages = {"Shaft seal": lives[lives < end]}
        for part, mtbf in {"Fuel pump": 9000, "Purifier": 8000, "Air compressor": 14_000}.items():
            ages[part] = rng.uniform(0, end, rng.poisson(end / mtbf))
        if ship == "Calla":
            more = rng.uniform(end - 7000, end, rng.poisson(11 * 7000 / 9000))
            ages["Fuel pump"] = np.r_[ages["Fuel pump"], more]
        rows += [(ship, age, end, "Breakdown", part) for part in ages for age in ages[part]]
        rows.append((ship, end, end, "Meter reading", ""))
    jobs = pd.DataFrame(rows, columns=["Vessel", "age", "end", "Work type", "Equipment"])
    dates = pd.Timestamp("2026-09-30") - pd.to_timedelta((jobs["end"] - jobs["age"]) / 0.75, "h")
    jobs = jobs.assign(date=dates).sort_values(["date", "Vessel"])
    return pd.DataFrame(
        {
            "Work order": [f"WO-{1000 + number}" for number in range(len(jobs))],
            "Vessel": jobs["Vessel"],
            "Date done": jobs["date"].dt.strftime("%d/%m/%Y"),
            "Running hours": np.ceil(jobs["age"]).astype(int),
            "Equipment": jobs["Equipment"],
            "Work type": jobs["Work type"],
            "Status": "Closed",
        }
    )


def next_month(earlier: pd.DataFrame) -> pd.DataFrame:
    """Return the export a month later. Erica's purifier has broken down four times."""
    meters = earlier.groupby("Vessel")["Running hours"].max()
    rows = [("Erica", day, "Purifier", "Breakdown") for day in (6, 13, 21, 28)]
    rows += [(ship, 31, "", "Meter reading") for ship in meters.index]
    orders = [
        (f"WO-{number}", ship, f"{day:02}/10/2026", meters[ship] + 18 * day, *job, "Closed")
        for number, (ship, day, *job) in enumerate(rows, 1000 + len(earlier))
    ]
    return pd.concat([earlier, pd.DataFrame(orders, columns=earlier.columns)])


def refresh(page: Path, folder: Path) -> None:
    """Run a page's commands in a folder, and put what they print under them."""

    def with_output(block: re.Match[str]) -> str:
        words = shlex.split(block[1].replace("\\\n", " "))[2:]
        command = [sys.executable, "-m", "shipstan", *words]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
        return f"```console\n{block[1]}{done.stdout.rstrip()}\n```"

    page.write_text(_BLOCK.sub(with_output, page.read_text(encoding="utf-8")), encoding="utf-8")


def main() -> None:
    export().to_csv(ROOT / EXPORT, index=False)
    next_month(export()).to_csv(ROOT / NEXT_MONTH, index=False)
    for page in PAGES:
        with tempfile.TemporaryDirectory() as name:
            shutil.copytree(ROOT / "configs", Path(name) / "configs")
            refresh(page, Path(name))
            for picture in PICTURES if page == PAGES[0] else ():
                drawn = Path(name) / "answer" / "figures" / f"{picture}.png"
                shutil.copy(drawn, ROOT / "docs" / "pictures")


if __name__ == "__main__":
    main()
