"""Sizes beyond which an input is refused, before it can exhaust the machine's memory."""

from reserving_core.errors import InputError

MAX_FILE_BYTES = 4 * 2**30
"""The size of one file after decompression."""
MAX_COLUMNS = 2_000
MAX_FIELD_CHARACTERS = 131_072
MAX_LINE_BYTES = 16 * 2**20
MAX_SHEET_CELLS = 50_000_000
"""The rows times the columns of a worksheet's used range."""
MAX_PARQUET_ROWS = 200_000_000
MAX_SEGMENTS = 5_000


def check_file_size(file_name: str, size: int) -> None:
    """Refuse a file whose size in bytes, after decompression, is over the limit."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            "limit",
            f"{file_name} holds more than {MAX_FILE_BYTES / 2**30:g} GB after decompression, "
            "which is the limit for one file. Drop the columns that are not needed, or split it "
            'into several files and name them all with a pattern, as in path = "payments-*.csv".',
        )


def check_column_count(file_name: str, count: int) -> None:
    """Refuse a file that has more columns than the limit."""
    if count > MAX_COLUMNS:
        raise InputError(
            "limit",
            f"{file_name} has {count:,} columns, and the limit is {MAX_COLUMNS:,}. If it should "
            "have fewer, its line endings may be missing. Otherwise export only the columns that "
            "are needed.",
        )


def field_too_long(place: str) -> InputError:
    """The error for an oversized field. `place` opens the sentence, as "paid.csv, row 5," does."""
    return InputError(
        "limit",
        f"{place} has a field of more than {MAX_FIELD_CHARACTERS:,} characters, which is the "
        "limit. Look there for a quotation mark that is never closed, or for missing line endings.",
    )
