"""The kind of each record, from its event column, a breakdown flag and words in its title."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.data.files.grids import Cells, fold
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds, statuses
from shipstan.data.logs.columns.finder import Columns, flag, says
from shipstan.data.logs.columns.jobs import PLANNED
from shipstan.data.logs.options import LogOptions
from shipstan.data.logs.rows import Mask

_REST = "*"
_NO_BREAKDOWN = "no breakdown"


def read_kinds(
    table: Table,
    columns: Columns,
    options: LogOptions,
    *,
    severities: bool,
    wanted: Mask,
    may_be_blank: Mask,
) -> Cells:
    """Return each record's kind. Only those that are ``wanted`` must have a known one."""
    own, column = kinds.own_words(options.labels), columns.event
    if columns.ends:
        marks = kinds.read_kinds(
            table,
            columns.ends,
            options.labels,
            severities=False,
            may_be_blank=np.ones(len(table), bool),
            wanted=wanted,
        )
        bounds = (marks == kinds.START) | (marks == kinds.END)
        # What an end row says of its kind does not matter.
        table = table.with_text(column or "", np.where(bounds, marks, table.text(column or "")))
    if not (columns.breakdown or options.keywords):
        return kinds.read_kinds(
            table,
            column,
            options.labels,
            severities=severities,
            may_be_blank=may_be_blank,
            wanted=wanted,
        )
    # Titles are no kinds, even under a header such as "Job".
    typed = column is not None and column != columns.title
    stated = kinds.usual_kinds(table.text(column), own) if column else np.full(len(table), None)
    is_job = ~pd.Series(stated).isin(kinds.NOT_EVENTS).to_numpy()
    settled = stated.copy()
    settled[is_job] = None
    if options.keywords:
        found = _by_keywords(
            table,
            columns.title or "",
            options.keywords,
            wanted & is_job,
            typed or bool(columns.breakdown),
        )
        # "Check valve stuck" must not turn a breakdown into a check.
        milder = (stated == "failure") & (found != kinds.IGNORE)
        settled = np.where(is_job & ~milder, found, settled)
    if columns.breakdown:
        broken = _flagged(table, columns.breakdown, wanted & is_job) & is_job
        settled[broken & (settled != kinds.IGNORE)] = "failure"
        if not severities and (wanted & is_job & ~broken & pd.isna(settled)).any():
            _point_out_others(table, columns.breakdown, broken)
    unsettled = pd.isna(settled)
    words = table.text(column or "") if typed else np.full(len(table), "", object)
    if columns.breakdown:
        words = np.where(words == "", _NO_BREAKDOWN, words)
    name = (column if typed else columns.breakdown) or columns.title or ""
    table = table.with_text(name, np.where(unsettled, words, settled))
    return kinds.read_kinds(
        table, name, options.labels, severities=severities, may_be_blank=may_be_blank, wanted=wanted
    )


def _flagged(table: Table, column: str, wanted: Mask) -> Mask:
    codes, words = pd.factorize(table.text(column))
    truths = np.array([statuses.truth(word) for word in words], object)
    if (unread := wanted & pd.isna(truths)[codes]).any():
        index = int(np.argmax(unread))
        cause = f"{words[codes[index]][:40]!r} in {column!r} is neither yes nor no"
        raise table.error(index, f"{cause}. Correct it, or give --breakdown-column none")
    inverse = says(column, PLANNED)
    table.reading.assumptions.append(
        f"A job that is {'not ' * inverse}marked in {column!r} is a failure."
    )
    return truths.astype(bool)[codes] != inverse


def _point_out_others(table: Table, column: str, broken: Mask) -> None:
    if broken.any():
        choice = flag("select", f"{column}={table.text(column)[np.argmax(broken)]}")
        table.reading.cautions.append(
            f"Jobs that are no breakdowns count as events too. For breakdowns alone, give {choice}."
        )


def _pattern(words: str) -> re.Pattern[str]:
    """Match any of "leak,trip" where a word begins. A "*" stands for any letters."""
    parts = []
    for word in filter(None, map(str.strip, words.split(","))):
        # Chinese, Japanese and Korean put no spaces round a word.
        edge = r"(?<![^\W_])" if ord(word[0]) < 0x1100 else ""
        parts.append(edge + r"\w*".join(map(re.escape, fold(word).split("*"))))
    return re.compile("|".join(parts) or "(?!)")


def _by_keywords(
    table: Table, column: str, rules: Mapping[str, str], wanted: Mask, has_fallback: bool
) -> Cells:
    """Return the gravest kind that each title's words give, or None if it has none of them."""
    codes, titles = pd.factorize(table.text(column))
    folded, counts = (
        [fold(title) for title in titles],
        np.bincount(codes[wanted], minlength=len(titles)),
    )
    found = np.full(len(titles), None, object)
    meanings = {words: kinds.usual(given, {}) or given for words, given in rules.items()}
    rest = meanings.pop(_REST, None)
    for words, meaning in sorted(meanings.items(), key=lambda rule: kinds.gravity(rule[1])):
        search = _pattern(words).search
        matched = np.array([search(title) is not None for title in folded])
        found[matched] = meaning
        table.reading.facts[f"Titles with {words[:30]}"] = (
            f"{counts[matched].sum():,}, for {meaning}"
        )
    unmatched = np.flatnonzero(pd.isna(found) & (counts > 0))
    if len(unmatched):
        unmatched = unmatched[np.argsort(-counts[unmatched], kind="stable")]
        listed = list_some([f"{titles[at][:50]!r} ({counts[at]:,})" for at in unmatched], 15)
        sentence = (
            f"{counts[unmatched].sum():,} of the titles in {column!r} match no keyword: {listed}."
        )
        if not (rest or has_fallback):
            raise table.error(
                int(np.argmax(wanted & pd.isna(found)[codes])),
                f"{sentence} Add keywords for them, or say what the rest are with "
                "--keywords '*=failure', '*=maintenance' or '*=ignore'",
            )
        fate = f"They count as {rest}." if rest else "They keep the kind that the log gives them."
        table.reading.cautions.append(f"{sentence} {fate}")
    found[pd.isna(found)] = rest
    return found[codes]
