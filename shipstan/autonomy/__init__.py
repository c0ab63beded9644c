"""How long machinery can be left unattended at each autonomy degree, AD1 to AD4."""

from shipstan.autonomy.api import fit
from shipstan.autonomy.limit_state import counted_kinds, health_matrix
from shipstan.autonomy.options import Options
from shipstan.autonomy.result import Result
from shipstan.nhpp import read

__all__ = ["Options", "Result", "counted_kinds", "fit", "health_matrix", "read"]
