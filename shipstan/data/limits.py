"""The stated limits on input. Each is far above real use, and is checked before the slow work."""

from shipstan.errors import InputError

MEGABYTE = 1_000_000

#: A CSV, TSV or Excel file as stored.
TABLE_BYTES = 250 * MEGABYTE
#: An Excel workbook once unpacked.
WORKBOOK_BYTES = 1_000 * MEGABYTE
#: A study or a tree file.
TEXT_BYTES = 1 * MEGABYTE

ROWS = 5_000_000
COLUMNS = 16_384
CELLS = 50_000_000
UNITS = 100_000
#: The count on one row of a log.
COUNT = 1_000_000_000

TREE_BRANCHES = 10_000
TREE_PARAMETERS = 1_000
TREE_CATEGORIES = 1_000

YAML_DEPTH = 64
#: Values in a YAML file, with each alias counted as all that it stands for.
YAML_VALUES = 50_000


def require_within(found: int, limit: int, what: str, name: str) -> None:
    """Refuse the input called ``name`` if it holds more than ``limit`` of ``what``."""
    if found > limit:
        raise InputError(f"{name}: it holds more than the limit of {limit:,} {what}.")
