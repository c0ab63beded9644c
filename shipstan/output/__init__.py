"""What every analysis shares once it has draws: summaries, figures, the report, the folder."""

from shipstan.output.result import Result, Section, warn_if_unconverged
from shipstan.output.summaries import parameter_rows, summarise
from shipstan.output.words import chance, number, plural

__all__ = [
    "Result",
    "Section",
    "chance",
    "number",
    "parameter_rows",
    "plural",
    "summarise",
    "warn_if_unconverged",
]
