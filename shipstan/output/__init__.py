"""What every analysis shares once it has draws: summaries, figures, the report, the folder."""

from shipstan.output.answer import Answer, Caution, Guard, Part, Requested, Row, judge
from shipstan.output.contents import Section
from shipstan.output.observed import Observed
from shipstan.output.result import Result, warn_if_unconverged
from shipstan.output.summaries import parameter_rows, summarise
from shipstan.output.words import chance, estimate, listed, number, plural, short_names

__all__ = [
    "Answer",
    "Caution",
    "Guard",
    "Observed",
    "Part",
    "Requested",
    "Result",
    "Row",
    "Section",
    "chance",
    "estimate",
    "judge",
    "listed",
    "number",
    "parameter_rows",
    "plural",
    "short_names",
    "summarise",
    "warn_if_unconverged",
]
