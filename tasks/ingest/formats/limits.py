"""Sizes past which an input is refused before it can exhaust the machine."""

from reserving_core.errors import InputError

FILE_BYTES = 4 * 2**30
"""After decompression."""
COLUMNS = 2_000
FIELD_CHARACTERS = 131_072
LINE_BYTES = 16 * 2**20
SHEET_CELLS = 50_000_000
"""Rows times columns of a worksheet's used range."""
PARQUET_ROWS = 200_000_000
SEGMENTS = 5_000


def check_size(file: str, size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(
            "limit",
            f"{file} holds more than {FILE_BYTES / 2**30:g} GB after decompression. Drop the "
            "columns that are not needed, or split it into several files and give a glob.",
        )


def check_columns(file: str, count: int) -> None:
    if count > COLUMNS:
        raise InputError(
            "limit",
            f"{file} has {count:,} columns, and the limit is {COLUMNS:,}. Check its line endings, "
            "or export fewer columns.",
        )


def field_too_long(place: str) -> InputError:
    return InputError(
        "limit",
        f"{place} has a field of more than {FIELD_CHARACTERS:,} characters. Look there for a "
        "quotation mark that is never closed, or for missing line endings.",
    )
