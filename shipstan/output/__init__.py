"""What every analysis shares once it has draws: summaries, figures, the report, the folder."""

from shipstan.output.answer import Answer, Caution, Guard, Part, Requested, Row, judge
from shipstan.output.contents import Section
from shipstan.output.observed import Observed
from shipstan.output.result import Result, warn_if_unconverged
from shipstan.output.summaries import parameter_rows, summarise
from shipstan.output.words import (
    capitalised,
    chance,
    estimate,
    interval_of,
    listed,
    number,
    percent,
    plural,
    short_names,
)
