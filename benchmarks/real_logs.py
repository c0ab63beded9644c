"""Backtest the default model on real logs, and print a row for each.

The logs are the CSV files in ``$SHIPSTAN_REFERENCE_DATA/logs``. Name some to run only those.
"""

import warnings
from pathlib import Path
from typing import Any

import click
import pandas as pd

import shipstan
from benchmarks.harness import OUT, publish, reference_data
from shipstan.replay import scores

#: Ages at which the units leave.
FLEET, ALONE = 10, 40
RISK = 0.1
_CHECKS = {"any time": "any_time", "after repair": "after_repair", "counts": "counts"}


def backtest(path: Path) -> shipstan.backtest.Result:
    log = pd.read_csv(path, dtype={"unit": str})[["unit", "time", "event"]]
    departures = FLEET if log["unit"].nunique() > 1 else ALONE
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", shipstan.ConvergenceWarning)  # The row says so.
        return shipstan.backtest.fit(log, departures=departures, risk=RISK)


def row(summary: pd.DataFrame) -> dict[str, Any]:
    """Return the share that came true and the log score, for the default and the power law."""
    found: dict[str, Any] = {}
    for check, name in _CHECKS.items():
        models = summary[summary["check"] == check].set_index("model")
        if len(models):
            own, plain = models.loc["drift"], models.loc["power-law"]
            found |= {f"{name}_n": own["forecasts"], name: own["share"]}
            found |= {f"{name}_power_law": plain["share"], f"{name}_score": own["log_score"]}
            found[f"{name}_score_power_law"] = plain["log_score"]
    return found


@click.command()
@click.argument("names", nargs=-1)
def main(names: tuple[str, ...]) -> None:
    folder = reference_data()
    paths = sorted((folder / "logs").glob("*.csv")) if folder else []
    paths = [path for path in paths if path.stem in names or not names]
    if not paths:
        raise click.UsageError("There are no such logs in $SHIPSTAN_REFERENCE_DATA/logs.")
    rows, missions, counts = [], [], []
    for path in paths:
        click.echo(f"Replaying {path.stem}", err=True)
        with shipstan.workers():
            result = backtest(path)
        result.save(OUT / "real-logs" / path.stem)
        left_out = int((result.table("backtest_refits")["problem"] != "").sum())
        health = {"converged": result.diagnostics.converged, "cuts_left_out": left_out}
        rows.append({"log": path.stem} | row(result.table("backtest")) | health)
        for tables, name in ((missions, "backtest_missions"), (counts, "backtest_counts")):
            table = result.table(name)
            tables.append(table.assign(unit=path.stem + " " + table["unit"]))
    each = pd.DataFrame(rows).set_index("log").select_dtypes("float")
    together = scores.summary([pd.concat(t, ignore_index=True) for t in (missions, counts)], RISK)
    rows += [{"log": "mean of logs", **each.mean()}, {"log": "all forecasts", **row(together)}]
    publish("real-logs", rows)


if __name__ == "__main__":
    main()
