"""The kind of each record, from its event column, a breakdown flag and words in its title."""

import re
import unicodedata

import numpy as np
import pandas as pd

from shipstan.data.cells import faults
from shipstan.data.cells.languages import english
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Cells, Column, Mask, fold
from shipstan.data.logs import kinds
from shipstan.data.logs.draft import Draft, among
from shipstan.data.questions import Answers, flag, label_flags
from shipstan.errors import suggestion

#: What a question proposes for a word. Any other is proposed as a failure, which is the safe side.
_LIKELY = {
    r"(?<!no )(fail|fault|breakdown)|unplan|unsched": "failure",
    r"overh": kinds.OVERHAUL,
    r"ovh|renew|repl|chang|exch": "replacement",
    r"insp|check|test|surv|cond|calib": "check",
    r"^pm0*[2-9]|pre[vd]|plan|sched|rout|serv|clean|lub|greas|no breakdown": "maintenance",
}
_GRADES = (*kinds.SEVERITIES, kinds.OVERHAUL)


def read_kinds(log: Draft, *, severities: bool) -> Cells:
    """Return each record's kind: one of ``NOT_EVENTS``, a severity, an overhaul or its own word."""
    event, size, roles = log["event"], len(log.table), log.roles
    if not (event or log["breakdown"] or log.options.keywords):
        kind = log.labels.get(kinds.EVENT, kinds.EVENT)
        if severities and kind not in _GRADES:
            raise log.error(
                "no column says whether a record is a check, maintenance, replacement or failure. "
                "Name it with --event-column",
                {"--labels event=failure": "every record is a failure"},
            )
        return np.full(size, kind, object)
    words = event.cells if event else np.full(size, "", object)
    if ends := log["ends"]:  # What an end row says of its kind does not matter.
        marks = _interpret(log, ends, np.ones(size, bool), severities=False)
        words = np.where(among(marks, kinds.START, kinds.END), marks, words)
    name = roles["event"] or roles["breakdown"] or roles["title"]
    if log["breakdown"] or log.options.keywords:
        words = _with_keywords_and_flag(log, Column.of_text(name, words), severities=severities)
    may_be_blank = ~(log.count > 0) | log.has("start")
    return _interpret(log, Column.of_text(name, words), may_be_blank, severities=severities)


def _with_keywords_and_flag(log: Draft, column: Column, *, severities: bool) -> Cells:
    """Return the column's words, with the kinds that keywords and a breakdown flag give instead."""
    stated = column.map(lambda word: kinds.usual(word, log.labels), object)
    is_job, flagged = ~among(stated, *kinds.NOT_EVENTS), log["breakdown"]
    settled, words = np.where(is_job, np.array(None), stated), column.cells
    typed = log.roles["event"] not in ("", log.roles["title"])
    if log.options.keywords:
        found = _by_keywords(log, log.kept & is_job, has_fallback=bool(typed or flagged))
        # "Check valve stuck" must not turn a breakdown into a check.
        milder = (stated == "failure") & (found != kinds.IGNORE)
        settled = np.where(is_job & ~milder, found, settled)
    if flagged:
        unread = log.kept & is_job & pd.isna(flagged.map(kinds.truth, object))
        cause = f"{flagged.cells[unread.argmax()][:40]!r} in {flagged.name!r} is neither yes nor no"
        log.refuse(unread, cause, {"--breakdown-column none": "it marks no failures"})
        broken = kinds.breakdowns(flagged) & is_job
        marked = "not marked" if flagged.says(kinds.PLANNED) else "marked"
        log.assume(f"A job that is {marked} in {flagged.name!r} is a failure.")
        settled[broken & (settled != kinds.IGNORE)] = "failure"
        if not severities and broken.any() and (log.kept & pd.isna(settled)).any():
            choice = flag("select", f"{flagged.name}={flagged.cells[np.argmax(broken)]}")
            log.caution(f"Other jobs count as events too. For the breakdowns alone, give {choice}.")
        words = np.where((words == "") | (not typed), "no breakdown", words)
    return np.where(pd.isna(settled), words, settled)


def _pattern(words: str) -> re.Pattern[str]:
    """Match any of "leak,trip" where a word begins. A "*" stands for any letters."""
    parts = []
    for word in filter(None, map(str.strip, words.split(","))):
        # Chinese, Japanese and Korean put no spaces round a word.
        edge = r"(?<![^\W_])" if ord(word[0]) < 0x1100 else ""
        parts.append(edge + r"\w*".join(map(re.escape, fold(word).split("*"))))
    return re.compile("|".join(parts) or "(?!)")


def _by_keywords(log: Draft, wanted: Mask, *, has_fallback: bool) -> Cells:
    """Return the gravest kind that each title's words give, or None if it has none of them."""
    column, found = log.table[log.roles["title"]], np.full(len(wanted), None, object)
    folded = Column.of_text(column.name, column.map(fold, object))
    rules = {words: kinds.usual(kind, {}) or kind for words, kind in log.options.keywords.items()}
    rest = rules.pop("*", None)
    for words, meaning in sorted(rules.items(), key=lambda rule: kinds.gravity(rule[1])):
        found[matched := folded.map(_pattern(words).search)] = meaning
        log.facts[f"Titles with {words[:30]}"] = f"{(matched & wanted).sum():,}, for {meaning}"
    if (unmatched := wanted & pd.isna(found)).any():
        counts = pd.Series(column.cells[unmatched]).value_counts()
        listed = list_some([f"{str(title)[:50]!r} ({n:,})" for title, n in counts.items()], 15)
        sentence = f"{counts.sum():,} of the titles in {column.name!r} match no keyword: {listed}."
        if not (rest or has_fallback):
            cases = {"failure": "failures", "maintenance": "planned work", "ignore": "no events"}
            answers = {flag("keywords", f"*={kind}"): f"they are {cases[kind]}" for kind in cases}
            log.refuse(unmatched, sentence, answers)
        fate = f"They count as {rest}." if rest else "They keep the kind that the log gives them."
        log.caution(f"{sentence} {fate}")
    return np.where(pd.isna(found), np.array(rest, object), found)


def require_known_order_types(log: Draft) -> None:
    """Ask which of SAP's order types count, as each site gives them its own meanings."""
    if not (column := log["event"]) or log["breakdown"] or log.options.keywords:
        return
    tally = column.tally()
    types = sorted(filter(kinds.is_order_type, tally), key=lambda word: -tally[word])
    unknown = [word for word in types if kinds.key(word) not in log.labels]
    if len(types) < 2 or not unknown or column.is_one_of(*log.options.select):
        return
    listed = list_some([f"{word} {tally[word]:,}" for word in types], 12)
    first = "PM01" if "PM01" in types else types[0]
    alone = f"{flag('select', f'{column.name}={first}')} {label_flags({first: 'failure'})}"
    each = label_flags({word: "failure" if word == first else "maintenance" for word in unknown})
    raise log.error(
        f"{column.name!r} holds the order types {listed}, whose meanings differ between sites",
        {alone: f"only the repairs count, and they are {first}", each: "planned jobs count too"},
    )


def _interpret(log: Draft, column: Column, may_be_blank: Mask, *, severities: bool) -> Cells:
    """Give each word its meaning. One with none is refused only on records that are kept."""
    (codes, words), labels = column.factors, log.labels
    if not faults.CAUSES.keys().isdisjoint(words):
        log.table.with_column(column).only(log.kept).sound_text(column.name)
    coded = kinds.are_codes(w for w in words if kinds.usual(w, labels) not in kinds.NOT_EVENTS)

    def meaning(word: str) -> str | None:
        known = kinds.usual(word, labels)
        if severities or known in (*kinds.NOT_EVENTS, kinds.OVERHAUL):
            return known if known in (*kinds.NOT_EVENTS, *_GRADES) else None
        if kinds.key(word) in labels:
            return kinds.EVENT if known == kinds.DONE else known
        if not word or coded or kinds.likely_if_doubtful(word):
            return None
        return " ".join(unicodedata.normalize("NFKC", word).lower().rstrip(".").split()) or word

    found = np.array(list(map(meaning, words)), object)
    # A code that is not selected may still be an end of observation.
    unknown = pd.isna(found)[codes] & (log.kept | coded) & ~(may_be_blank & (column.cells == ""))
    if unknown.any():
        log.refuse(unknown, *_question(column, unknown, severities=severities, coded=coded))
    spellings, changed = dict[str, str](), {}
    for at, word in enumerate(words):
        found[at] = spellings.setdefault(kinds.key(word), found[at] or word.lower() or kinds.IGNORE)
        if word and word.lower() != found[at]:
            changed[word.lower()] = "no event" if found[at] == kinds.IGNORE else found[at]
    if pairs := [f"{word!r} as {kind}" for word, kind in changed.items()]:
        log.assume(f"In {column.name!r}, read {list_some(pairs, 20)}.")
    return found[codes]


def _likely(word: str) -> str:
    said = english(word).casefold()
    return next((kind for pattern, kind in _LIKELY.items() if re.search(pattern, said)), "failure")


def _question(column: Column, rows: Mask, *, severities: bool, coded: bool) -> tuple[str, Answers]:
    """Return the cause and the answers for the rows whose words have no known meaning."""
    name, word, event = column.name, column.cells[rows][0], "failure" if severities else kinds.EVENT
    unknown = list(filter(None, pd.unique(column.cells[rows])))
    if not word:
        cases = {event: "such a row is an event", kinds.IGNORE: "it is none"}
        order = list(cases)[:: -1 if column.blank.mean() > 0.5 else 1]
        return f"{name!r} is empty", {label_flags({"blank": each}): cases[each] for each in order}
    if coded:
        quiet = [code for code in unknown if kinds.key(code) in ("0", "false", "no", "n", "s", "c")]
        quiet = quiet or (sorted(unknown)[:1] if len(unknown) > 1 else [])
        rest, answers = [code for code in unknown if code not in quiet], {}
        for codes, kind in ((quiet, kinds.END), (quiet, kinds.IGNORE), (rest, kinds.END)):
            answer = label_flags({code: kind if code in codes else event for code in unknown})
            what = "the end of observation" if kind == "end" else "a row on which nothing happened"
            answers[answer] = f"{list_some(codes)} marks {what}" if codes else "it is an event"
        return (
            f"{name!r} holds the codes {list_some(sorted(unknown))}, and tools disagree on which "
            "code is an event and which is the end of observation",
            answers | {"--event-column none": "the column holds something else"},
        )
    if not severities:
        cases = {event: "it is one", kinds.IGNORE: "it is none", kinds.END: "it ends observation"}
        cases = {kinds.likely_if_doubtful(word) or event: "it is a job that was not done"} | cases
        answers = {label_flags({word: meaning}): case for meaning, case in cases.items()}
        return f"{word!r} in {name!r} may or may not be an event", answers
    guess = label_flags({each: _likely(each) for each in unknown})
    if len(unknown) > 12:
        keywords = (flag("keywords", words) for words in ("inspect,check=check", "*=failure"))
        guess = " ".join([flag("title-column", name), *keywords])
    others = [repr(other[:40]) for other in unknown if other != word]
    likewise = f" The same goes for {list_some(others, 10)}." if others else ""
    return (
        f"{word[:60]!r} in {name!r} is not a known kind of event, and a severity is never guessed."
        f"{suggestion(word, kinds.SEVERITIES)}{likewise} With --labels, a word can mean "
        f"{', '.join(_GRADES)} or ignore",
        {guess: "this fits your log"},
    )
