"""Figures of the forecasts and the records. Each takes its table, and the forecaster behind it."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from shipstan.data.logs.kinds import SEVERITIES, plain_kind
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.words import name_of
from shipstan.output import chance, estimate, number, plotting, short_names, style
from shipstan.output.plotting import band, canvas, chance_axis, log_axis, ordered, plain_labels
from shipstan.replay.scores import CLEAR

_MOST_UNITS, _MOST_PARTS, _MOST_PANELS = 25, 12, 4
_GRAVEST_FIRST = {kind: -place for place, kind in enumerate(SEVERITIES)}
#: A figure takes the table of its own name, unless another is named here.
_TABLES = {"trusted_time": "mission", "maintenance_plan": "maintenance_curves"}
_MAY_BE_EMPTY = ("changes", "weibull_plot")
_by_unit = partial(canvas, panels="panel", groups="group")


def makers(
    forecaster: Forecaster, tables: Collection[str], table: Callable[[str], pd.DataFrame]
) -> dict[str, Callable[[], Any]]:
    """Return what draws each figure for which a result has a table with something in it."""
    figures = [health_index, trusted_time, after_repair, expected_events, event_rate, event_counts]
    figures += [event_times, lifetimes, maintenance_plan, remaining_life, component_ranks]
    figures += [component_fixes, timeline, changes, weibull_plot, mean_cumulative]
    found: dict[str, Callable[[], Any]] = {}
    for draw in [*figures, predictive_check, residuals, comparison]:
        name = _TABLES.get(draw.__name__, draw.__name__)
        if name in tables and (name not in _MAY_BE_EMPTY or len(table(name))):
            found[draw.__name__] = partial(lambda f, n: f(table(n), forecaster), draw, name)
    return found


def with_panels(table: pd.DataFrame, forecaster: Forecaster) -> pd.DataFrame:
    """Add the label of each unit at its age, and keep the groups in order."""
    named, short = len(forecaster.units) > 1, short_names([*forecaster.units, *table["unit"]])
    labels = [
        f"{short[unit]}, from age {number(age)}" if named else f"From age {number(age)}"
        for unit, age in zip(table["unit"], table["age"], strict=True)
    ]
    return table.assign(panel=ordered(pd.Series(labels)), group=ordered(table["group"]))


def health_index(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    plot = _chances(table, forecaster, "Chance of no event (%)")
    if (mission := forecaster.periods.mission) and mission <= table["time"].max():
        plot += p9.geom_vline(xintercept=mission, linetype="dashed")
    ends = table.groupby(["unit", "age"])["time"].max()
    spread = len(forecaster.groups) > 1 or ends.max() > 5 * ends.min()
    return plot + log_axis("x") if spread else plot


def after_repair(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = table[table["attended"] > 0].rename(columns={"attended": "time", "chance": "mean"})
    across = p9.labs(x=f"Time run attended since a repair ({forecaster.time_label})")
    return _chances(table, forecaster, "Chance of the mission (%)") + across + log_axis("x")


def expected_events(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    plot = _clipped(_bands(table, forecaster, "median", "Expected events (count)"), "median")
    ends = table.groupby(["group", "unit", "age"])["median"].max()
    spread = len(forecaster.groups) > 1 or ends.max() > 30 * ends.min()
    return plot + log_axis("x") + log_axis("y") if spread else plot


def event_rate(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    plot = _bands(table, forecaster, "median", f"Event rate (1 / {forecaster.time_label})")
    return _clipped(plot, "median") + log_axis("y")


def trusted_time(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    widest = table[table["group"] == forecaster.widest].sort_values("trusted_time")
    worst = widest[forecaster.are_in_service(widest)]["panel"].head(_MOST_UNITS)
    kept = [*worst, *widest[widest["age"] == 0]["panel"].head(3)]
    table = table[table["panel"].isin(kept)]
    table = table.assign(panel=pd.Categorical(table["panel"], list(dict.fromkeys(kept))[::-1]))
    table = table.rename(columns={"time_lower": "lower", "time_upper": "upper"})
    x = f"The {len(worst)} worst {forecaster.noun}s" * (len(forecaster.in_service) > len(worst))
    y = f"Trusted time ({forecaster.time_label})"
    height = 1.6 + len(kept) * (0.14 + 0.09 * len(forecaster.groups))
    plot = canvas(table, p9.aes("panel"), x, y, groups="group", height=height)
    return _ranges(plot, "trusted_time") + p9.coord_flip()


def lifetimes(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    shown = pd.DataFrame([(s.name, s.age) for s in forecaster.shown], columns=["unit", "age"])
    table = with_panels(shown.merge(table), forecaster)
    table["measure"] = table["measure"].str.upper()
    plot = _by_unit(table, p9.aes("measure"), "", f"Time ({forecaster.time_label})")
    return _ranges(plot, "median")


def event_times(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    plot = _by_unit(table, p9.aes("factor(event)"), "Event (number)", _ahead(forecaster))
    return _ranges(plot, "median")


def event_counts(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    first = table.groupby("panel", observed=True)["time"].transform("min")
    period = forecaster.periods.mission or first
    table = table[table["time"] == period]
    # A long thin tail in one panel would squeeze them all.
    likeliest = table.groupby(["panel", "group"], observed=True)["chance"].transform("max")
    table = table[(table["chance"] >= likeliest / 200) | (table["events"] == 0)]
    label = forecaster.time_label
    names = [f"{p}\nwithin {number(t)} {label}" for p, t in table[["panel", "time"]].to_numpy()]
    table = table.assign(panel=ordered(pd.Series(names)))
    dodge, points = p9.position_dodge(0.6), p9.aes("events", "chance", colour="group")
    return (
        _by_unit(table, points, "Events (count)", "Chance (%)")
        + p9.geom_linerange(p9.aes(ymin="lower", ymax="upper"), position=dodge, na_rm=True)
        + p9.geom_point(position=dodge)
        + p9.scale_x_continuous(breaks=plotting.whole_breaks)
        + p9.scale_y_continuous(labels=style.percent_labels)
    )


def maintenance_plan(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster).assign(plan=ordered(table["interventions"]))
    if several := len(forecaster.groups) > 1:
        table = table[table["panel"].isin(table["panel"].cat.categories[[0, -1]])]
    lines, x = p9.aes("time", "mean", colour="plan", linetype="plan"), _ahead(forecaster)
    plot = (
        canvas(table, lines, x, "Health index (%)", panels="panel", groups="plan")
        + p9.geom_hline(yintercept=forecaster.options.rcm_threshold, colour=style.GREY, size=0.3)
        + p9.geom_path(size=0.7)
        + chance_axis()
        + p9.labs(colour="Interventions", linetype="Interventions")
    )
    if several:
        plot += p9.facet_grid("panel", "group", scales="free_x")
        plot += [p9.scale_x_continuous(breaks=plotting.few_breaks), style.theme(4.6)]
    return plot


def remaining_life(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    if len(forecaster.groups) > 1:
        table["panel"] = ordered(table["group"].astype(str) + ": " + table["panel"].astype(str))
    onset = forecaster.options.rul_onset
    marks = table.drop_duplicates("panel").dropna(subset="rul").assign(onset=onset)
    marks["label"] = [f"  RUL {estimate(rul, 2)}" for rul in marks["rul"]]
    line, bar = p9.aes("time", "median"), p9.aes("start", "onset", xend="mttf", yend="onset")
    return (
        canvas(table, line, _ahead(forecaster), "Health index (%)", panels="panel", scales="free_x")
        + band()
        + p9.geom_line(colour=style.MAIN, size=0.8)
        + p9.geom_vline(p9.aes(xintercept="mttf"), marks, linetype="dashed", colour=style.GREY)
        + p9.geom_segment(bar, marks, colour=style.ACCENT, size=1.6)
        + p9.geom_text(p9.aes("mttf", "onset", label="label"), marks, ha="left", size=9)
        + p9.scale_x_continuous(breaks=plotting.few_breaks, labels=plain_labels)
        + chance_axis()
    )


def component_ranks(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    table = table[table["panel"] == table["panel"].iloc[0]]
    names = list(table["component"][table["group"] == forecaster.widest].unique()[:_MOST_PARTS])
    table = table[table["component"].isin(names) & (table["rank"] <= len(names))]
    table = table.assign(component=pd.Categorical(table["component"], names[::-1]))
    several, tiles = len(forecaster.groups) > 1, p9.aes("factor(rank)", "component", fill="chance")
    height = 1.6 + (0.4 + 0.25 * len(names)) * (1 + several)
    panels = "group" if several else "panel"
    return (
        canvas(table, tiles, "Rank (1 is worst)", "", panels=panels, height=height)
        + p9.geom_tile(colour="white")
        + p9.scale_fill_cmap("Blues", limits=(0, 1), labels=style.percent_labels)
        + p9.scale_y_discrete(labels=plotting.short_labels)
        + p9.labs(fill="Probability", title=table["panel"].iloc[0] if several else "")
        + p9.theme(legend_position="right")
    )


def component_fixes(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table, line = with_panels(table, forecaster), p9.aes("fixed", "trusted_time", colour="group")
    x, y = "Worst components fixed (count)", f"Trusted time ({forecaster.time_label})"
    plot = _clipped(_by_unit(table, line, x, y), "trusted_time")
    plot += [p9.geom_line(na_rm=True), p9.geom_point(na_rm=True)]
    return plot + p9.scale_x_continuous(breaks=plotting.whole_breaks) + log_axis("y")


def timeline(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    shown = [subject.name for subject in forecaster.shown_in_service[:_MOST_PANELS]]
    table = pd.concat(table[table["unit"] == name] for name in shown)
    kinds = sorted(set(table["kind"]))
    kinds.sort(key=lambda kind: _GRAVEST_FIRST.get(plain_kind(kind) or "", 1))
    degrees = len(forecaster.groups) > 1
    rows = list(forecaster.groups) if degrees else kinds
    table = table.assign(
        row=pd.Categorical(table["group" if degrees else "kind"], rows[::-1]),
        kind=pd.Categorical(table["kind"], kinds),
        panel=plotting.panel_titles(table["unit"], 60),
    ).sort_values("kind", ascending=False)
    ends = table.drop_duplicates("unit")
    ends = ends.assign(end=forecaster.ends[[forecaster.units.index(name) for name in ends["unit"]]])
    marks = p9.aes("time", "row", colour="kind", shape="kind")
    height = 1.3 + len(ends) * (0.45 + 0.24 * len(rows))
    return (
        canvas(table, marks, _age(forecaster), "", groups="kind", height=height)
        + p9.geom_point(size=2.2, alpha=0.8)
        + p9.geom_vline(p9.aes(xintercept="end"), ends, linetype="dashed", colour=style.GREY)
        + p9.expand_limits(x=[0, float(ends["end"].max())])
        + p9.scale_x_continuous(labels=plain_labels)
        + p9.scale_y_discrete(labels=plotting.short_labels)
        + (p9.facet_wrap("panel", ncol=1) if len(forecaster.units) > 1 else None)
        + p9.theme(legend_position="bottom" if degrees else "none")
    )


def changes(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = table.head(_MOST_PANELS)
    whose = ["the fleet" if unit == "all" else name_of(forecaster, unit) for unit in table["unit"]]
    what = plotting.short_labels(table["component"].replace("all", "All repairs"), 40)
    curves = pd.concat(
        _repairs_so_far(forecaster, row).assign(
            panel=f"{part}\non {unit}\n{estimate(row.factor, 2)} times the rate, "
            f"probability {chance(min(row.probability, 0.99))}"
        )
        for row, part, unit in zip(
            table.itertuples(), what, plotting.short_labels(whose, 36), strict=True
        )
    )
    curves = curves.assign(panel=ordered(curves["panel"])).reset_index(drop=True)
    since = curves.drop_duplicates("panel").assign(when=table["since"].to_numpy())
    x, across = (
        _age(forecaster),
        p9.scale_x_continuous(breaks=plotting.few_breaks, labels=plain_labels),
    )
    if forecaster.records.calendar:
        curves["when"] = pd.to_datetime(curves["when"], unit="s")
        since["when"] = pd.to_datetime(since["when"])
        x, across = "Date", p9.scale_x_datetime(date_labels="%b\n%Y")
    y = "Repairs so far (count)"
    return (
        canvas(curves, p9.aes("when", "count"), x, y, panels="panel", scales="free_y")
        + p9.geom_step(colour=style.MAIN, size=0.8)
        + p9.geom_vline(p9.aes(xintercept="when"), since, linetype="dashed", colour=style.ACCENT)
        + across
        + p9.expand_limits(y=0)
    )


def _repairs_so_far(forecaster: Forecaster, change: Any) -> pd.DataFrame:
    """Count the repairs that a change concerns, up to each reading of the fleet's shared clock."""
    records, repairs = forecaster.records, forecaster.records.repairs
    if change.unit in forecaster.units:
        repairs = repairs[repairs["unit"] == forecaster.units.index(change.unit)]
    if change.component in forecaster.components:
        repairs = repairs[repairs["component"] == forecaster.components.index(change.component)]
    unit = repairs["unit"].to_numpy()
    count = repairs["count"].groupby(records.calendar.date(unit, repairs["time"])).sum().cumsum()
    count = count.iloc[np.unique(np.linspace(0, len(count) - 1, 400).astype(int))]
    end = records.calendar.date(unit, records.ends[unit]).max()
    return pd.DataFrame({"when": [*count.index, end], "count": [*count, count.iloc[-1]]})


def weibull_plot(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    def height(share: Any) -> Any:
        return np.log(-np.log1p(-np.clip(share, 1e-9, 1 - 1e-9)))

    table = table[table["component"].isin(table["component"].unique()[:_MOST_PARTS])]
    panel = plotting.panel_titles(table["component"].replace("all", "All failures"), 40)
    table = table.assign(panel=panel, seen=height(table["failed"]), line=height(table["fitted"]))
    shares = np.array([1e-4, 0.001, 0.01, 0.1, 0.5, 0.9, 0.999])
    x = f"Age of the part ({forecaster.time_label})"
    return (
        canvas(table, p9.aes("age", "seen"), x, "Failed (%)", panels="panel", scales="free_x")
        + p9.geom_point(colour=style.MAIN, size=1.4, alpha=0.7)
        + p9.geom_line(p9.aes(y="line"), colour=style.ACCENT, size=0.7)
        + log_axis("x")
        + p9.scale_y_continuous(breaks=height(shares), labels=[f"{100 * s:g}" for s in shares])
        + p9.coord_cartesian(ylim=(table["seen"].min() - 0.3, table["seen"].max() + 0.3))
    )


def mean_cumulative(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = table.fillna({"observed_lower": 0, "observed_upper": 0})
    return (
        _by_group(table, p9.aes("age"), _age(forecaster), "Events of one unit (count)", "free_y")
        + band()
        + p9.geom_line(p9.aes(y="mean"), colour=style.MAIN, size=0.9)
        + p9.geom_step(p9.aes(y="observed"))
        + p9.geom_step(p9.aes(y="observed_lower"), linetype="dashed", colour=style.GREY, size=0.3)
        + p9.geom_step(p9.aes(y="observed_upper"), linetype="dashed", colour=style.GREY, size=0.3)
    )


def predictive_check(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    inside = table["observed"].between(table["lower"], table["upper"])
    table = table.assign(place=np.where(inside, "inside the range", "outside it"))
    boxes = p9.aes(xmin="start", xmax="end", ymin="lower", ymax="upper")
    points = p9.aes("(start + end) / 2", "observed", colour="place", shape="place")
    return (
        _by_group(table, p9.aes(), _age(forecaster), "Events (count)", "free_y")
        + p9.geom_rect(boxes, fill=style.MAIN, alpha=0.2, colour="white")
        + p9.geom_point(points, size=2)
        + p9.scale_colour_manual(values={"inside the range": "black", "outside it": style.ACCENT})
        + p9.scale_shape_manual(values={"inside the range": "o", "outside it": "^"})
    )


def residuals(table: pd.DataFrame, _: Forecaster) -> Any:
    x, y = "Gap under the model (expected events)", "Observed gap (expected events)"
    plot = _by_group(table, p9.aes("median"), x, y) + band() + p9.geom_abline(colour=style.MAIN)
    return plot + p9.geom_point(p9.aes(y="residual"), size=1)


def comparison(table: pd.DataFrame, _: Forecaster) -> Any:
    reach = CLEAR * table["difference_se"].fillna(0)
    table = table.assign(lower=table["difference"] - reach, upper=table["difference"] + reach)
    ranges = p9.aes("intensity", "difference", ymin="lower", ymax="upper")
    plot = _by_group(table, ranges, "", "Score behind the best (log density)")
    plot += p9.geom_hline(yintercept=0, colour=style.GREY)
    return plot + p9.geom_pointrange(colour=style.MAIN)


def _by_group(table: pd.DataFrame, mapping: Any, x: str, y: str, scales: str = "fixed") -> Any:
    """Start a figure with a panel for each fitted process, if they have names."""
    table = table.assign(group=ordered(table["group"]))
    panels = "group" if (table["group"] != "all").any() else None
    return canvas(table, mapping, x, y, panels=panels, scales=scales)


def _age(forecaster: Forecaster) -> str:
    return f"Age ({forecaster.time_label})"


def _bands(table: pd.DataFrame, forecaster: Forecaster, line: str, y: str) -> Any:
    plot = _by_unit(with_panels(table, forecaster), p9.aes("time", line), _ahead(forecaster), y)
    return plot + band(by="group", alpha=0.18) + p9.geom_line(p9.aes(colour="group"), size=0.8)


def _chances(table: pd.DataFrame, forecaster: Forecaster, y: str) -> Any:
    needed = p9.geom_hline(yintercept=1 - forecaster.options.risk, linetype="dotted")
    return _bands(table, forecaster, "mean", y) + needed + chance_axis()


def _ranges(plot: Any, point: str) -> Any:
    """Add a point and its interval for each group."""
    if np.isinf(plot.data[point]).all():
        plot += p9.geom_text(p9.aes(y=1), label="unbounded")
        return plot + p9.scale_y_continuous(breaks=[])
    # A job that is due now leaves no time at all, which a logarithmic axis cannot show.
    log, dodge = (plot.data[point] > 0).all(), p9.position_dodge(0.6)
    return (
        _clipped(plot, point, log=log)
        + p9.aes(y=point, ymin="lower", ymax="upper", colour="group")
        + p9.geom_linerange(position=dodge, size=0.6)
        + p9.geom_point(position=dodge, size=2, na_rm=True)
        + (log_axis("y") if log else p9.scale_y_sqrt(labels=plain_labels))
    )


def _clipped(plot: Any, centre: str, *, log: bool = True) -> Any:
    """Cut off a plot's values that are too remote to draw, and say so if there are any."""
    table, finite = plot.data, np.isfinite(plot.data[centre])
    usable = table[centre][finite & (table[centre] > 0)]
    low, high = (usable.min() / 1e3, usable.max() * 1e3) if len(usable) else (1.0, 1.0)
    if not log:
        low, high = 0.0, max(high / 200, 1.0)
    values = table[table.columns.intersection([centre, "lower", "upper"])]
    plot.data = table.assign(**values.clip(low, high))
    plot.data[centre] = plot.data[centre].where(finite)
    if ((values > high) | (values < low)).any(axis=None):
        plot += p9.labs(caption="Very remote or unbounded values are cut off; see the table.")
    return plot


def _ahead(forecaster: Forecaster) -> str:
    return f"Time ahead ({forecaster.time_label})"
