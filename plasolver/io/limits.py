"""How much the readers accept. Each limit is far above real use, and stops a damaged file from exhausting memory."""

from plasolver.errors import InputError

MESH_BYTES = 4_000_000_000
TABLE_BYTES = 200_000_000
WORKBOOK_BYTES = 1_000_000_000
YAML_BYTES = 50_000_000

NODES = 50_000_000
CELLS = 100_000_000
SET_MEMBERS = 500_000_000

KEYWORDS = 200_000
INCLUDE_DEPTH = 32
INCLUDED_FILES = 10_000
DECK_VALUES = 50_000_000

TABLE_ROWS = 1_000_000
SHEET_ROWS = 1_048_576
TABLE_COLUMNS = 1_000
YAML_DEPTH = 32
YAML_VALUES = 5_000_000


def check_limit(count: int, limit: int, noun: str, remedy: str = "Check that the file is the right one.") -> None:
    if count > limit:
        raise InputError(f"{count:,} {noun} are past the limit of {limit:,}. {remedy}")
