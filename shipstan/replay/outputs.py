"""The backtest as tables, a figure, sentences and a section of a report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from shipstan.output import Caution, Section, chance
from shipstan.replay import refitting, scores
from shipstan.replay.cuts import AFTER_REPAIR, ANY_TIME, COMPONENTS, COUNTS, FEWEST_EVENTS, SPARES

_MODELS = {
    "power-law": "the power law",
    "constant": "a constant rate",
    "drift": "the default model",
    "virtual-age": "imperfect repair",
}
#: What each check is of.
_CHECKS = {
    ANY_TIME: "missions at any time",
    AFTER_REPAIR: "missions after a repair",
    COUNTS: "counts of events",
    COMPONENTS: "counts by component",
    SPARES: "kits of spares",
}


@dataclass(frozen=True)
class Backtest:
    #: A result's data, with what ``refits.replay`` returned.
    data: Mapping[str, pd.DataFrame]
    risk: float

    @cached_property
    def summary(self) -> pd.DataFrame:
        forecasts = [t for name, t in self._records.items() if name != "backtest_refits"]
        return scores.summary(forecasts, self.risk)

    def tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        return {
            "backtest": lambda: self.summary,
            "backtest_calibration": lambda: self._calibration,
            **{name: table.copy for name, table in self._records.items()},
        }

    def figures(self) -> dict[str, Callable[[], Any]]:
        from shipstan.replay import plots

        if self._calibration.empty:
            return {}
        return {"backtest": partial(plots.calibration, self._calibration)}

    def lines(self) -> list[str]:
        """Return the verdict on the user's model, for the group that counts the most events."""
        if self.summary.empty:
            needs = f"{FEWEST_EVENTS} unplanned events before it, and records after"
            cause = f"a forecast needs {needs}"
            if len(self.data["backtest_refits"]):
                cause = "no earlier part of the log could be fitted"
            return [f"The backtest cannot tell. There is nothing to replay, because {cause}."]
        group = self.summary["group"].iloc[-1]
        table = self.summary[self.summary["group"] == group]
        own = table.drop_duplicates("check")
        whose = model_name(own["model"].iloc[0]) + ("" if group == "all" else f" at {group}")
        lines = [f"In a backtest on this log, {whose} {_overall(own)}."]
        for check in _CHECKS:
            if rows := list(table[table["check"] == check].itertuples()):
                lines.append(_record(*rows))
        if self.data["events"]["since"].notna().any() and self.data["backtest_missions"].empty:
            lines.append("Missions cannot be replayed, because this log counts events by period.")
        return [*lines, *_ranking(table)]

    def warnings(self) -> list[str]:
        """Return a caution for each kind of forecast that promised too much."""
        own = self.summary.drop_duplicates(["group", "check"])
        failed = own[own["verdict"].isin([scores.TOO_HOPEFUL, scores.TOO_NARROW])]
        worst = failed.sort_values("share").drop_duplicates("check")
        return [
            Caution(_warning(row), (1 - row.share) / (1 - row.chance_given))
            for row in worst.itertuples()
        ]

    def cautions(self) -> list[str]:
        """Return what limits the backtest itself."""
        found = refitting.cautions(self.data["backtest_refits"], "backtest")
        missions = self.data["backtest_missions"]
        own = missions[missions["model"].isin(missions["model"][:1])]
        if any(scores.times_too_coarse(rows, self.risk) for _, rows in own.groupby("group")):
            found.append(
                "The log's times come in steps that are longer than a mission just after a "
                "repair, so the backtest cannot see such a mission fail. Try a higher --risk."
            )
        return found

    def section(self, *, verdict: bool) -> Section:
        method = (
            "The log was cut at many points. Each model was fitted to the records before the cut "
            "alone, and its forecast was set against the unplanned events that followed. A "
            "mission lasts as long as that model trusted the unit, at a risk of "
            f"{chance(self.risk)}. A promise has held if the share that came true agrees with it, "
            "and rules out three times the stated odds of a miss. Units share a fit, so the "
            "ranges are a little narrow."
        )
        return Section(
            "Would it have been right before?",
            [*(self.lines() if verdict else ()), method],
            {
                "backtest": "A right forecast follows the dashed line, and one below it promised "
                "too much. For counts, the chance is that of a central interval. The band is the "
                "95% range for the first model."
            },
            {
                "backtest": "Each model's record. A higher log score is better, and the lead is "
                "that of the first model over this one."
            },
        )

    def key_table(self) -> pd.DataFrame:
        own = self.summary.drop_duplicates(["group", "check"])
        shares = {"mean": "share", "lower": "share_lower", "median": "share"}
        columns = {new: own[old] for new, old in (shares | {"upper": "share_upper"}).items()}
        quantity = own["check"].map("chance that came true: {}".format)
        return pd.DataFrame({"group": own["group"], "quantity": quantity, **columns})

    @property
    def _records(self) -> dict[str, pd.DataFrame]:
        return {name: table for name, table in self.data.items() if name.startswith("backtest_")}

    @cached_property
    def _calibration(self) -> pd.DataFrame:
        return scores.calibration(self.data["backtest_missions"], self.data["backtest_counts"])


def model_name(model: str) -> str:
    return _MODELS.get(model, f"the {model} model")


def _overall(own: pd.DataFrame) -> str:
    """Sum up the checks as a predicate, with any that failed first."""
    verdicts = own.set_index("check")["verdict"]
    if (verdicts == scores.CANNOT_TELL).all():
        return "cannot be judged, because there is too little to go on"
    phrases = {
        scores.TOO_HOPEFUL: "was too hopeful",
        scores.TOO_NARROW: "gave intervals that were too narrow",
        scores.HELD: "held",
        scores.TOO_CAUTIOUS: "was too cautious",
        scores.TOO_WIDE: "gave intervals that were too wide",
        scores.CANNOT_TELL: "cannot be judged",
    }
    return ". It ".join(
        f"{phrase} for {', '.join(named)}"
        for verdict, phrase in phrases.items()
        if (named := [_CHECKS[check] for check in verdicts.index[verdicts == verdict]])
    )


def _record(own: Any, *rivals: Any) -> str:
    """Say how often one kind of forecast came true."""
    # A share that was seen, unlike a chance, may be all or nothing.
    given, share = chance(own.chance_given), f"{own.share:.0%}"
    what = f"{own.forecasts:,} {_CHECKS[own.check]}"
    reach = f"(likely {own.share_lower:.0%} to {own.share_upper:.0%})"
    if pd.isna(own.share):
        return f"The records end too soon after each of the {what}."
    if own.check in (COUNTS, COMPONENTS):
        text = f"Of {what}, {share} fell in their {given} interval {reach}."
    elif own.check == SPARES:
        text = f"Of {what} with a {given} service level, {own.interrupted:,.0f} ran out."
    else:
        text = f"Of {what} that were given {given}, {share} succeeded {reach}."
    others = [f"{model_name(r.model)} got {r.share:.0%}" for r in rivals if pd.notna(r.share)]
    return f"{text} {', and '.join(others).capitalize()}." if others else text


def _ranking(table: pd.DataFrame) -> list[str]:
    """Say where the log score tells the user's model from a rival."""
    clauses = []
    for word, sign in (("worse", -1), ("better", 1)):
        clear = table[sign * table["lead"] > scores.CLEAR * table["lead_se"]]
        clauses += [
            f"{word} than {model_name(model)} for {' and '.join(rows['check'].map(_CHECKS))}"
            for model, rows in clear.groupby("model", sort=False)
        ]
    if not clauses:
        return ["The log score does not clearly tell it from the others."]
    return [f"By log score it did clearly {'; '.join(clauses)}."]


def _warning(row: Any) -> str:
    where = "In the backtest" + ("" if row.group == "all" else f" at {row.group}")
    given, share = chance(row.chance_given), f"{row.share:.0%}"
    if row.check == SPARES:
        return f"{where}, only {share} of the kits lasted. Ask for a higher --service-level."
    if row.check in (COUNTS, COMPONENTS):
        return (
            f"{where}, only {share} of later {_CHECKS[row.check]} fell in their {given} interval. "
            "Expect wider swings in events and spares than are given here."
        )
    return (
        f"{where}, only {share} of {_CHECKS[row.check]} that were given {given} succeeded. Such "
        "chances, and the trusted time, are likely too high for this log."
    )
