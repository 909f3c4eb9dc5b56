"""Find a file's header row, and the wanted columns in it, whatever their case and spacing.

Throughout ingest, a *header* is what the user's file calls a column, such as "Date of Loss", and
a *standard name* is what `schemas.inputs` calls it, such as "accident_date".
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from reserving_core.errors import InputError
from tasks.ingest.formats import limits
from tasks.text.wording import listed, quoted, suggest

ROWS_SEARCHED = 100
"""The header must be among this many rows at the top of a file."""


def normalise(name: str) -> str:
    """A name without its case, spacing and punctuation, so that spellings can be compared.

    Example:
        >>> normalise(" Accident Date") == normalise("accident_date") == "accidentdate"
        True
    """
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(filter(str.isalnum, folded)) or folded.strip()


@dataclass(frozen=True)
class ColumnRequest:
    """The columns that a reader is asked to find in a file."""

    table: str
    """The input table that the file belongs to, such as "payments"."""
    required: dict[str, str]
    """The headers that the file must have, each with its standard name."""
    optional: tuple[str, ...] = ()
    """The headers that are read if the file has them."""
    numeric: frozenset[str] = frozenset()
    """The headers of columns that hold amounts or dates, not text."""
    dates: frozenset[str] = frozenset()
    """The headers of columns that hold dates."""
    codes: frozenset[str] = frozenset()
    """The headers of columns of text that have few distinct values."""

    def header_score(self, row: Sequence[str]) -> float:
        """How much a row looks like the header: the number of wanted headers in it.

        A fraction is added that rises with the number of words in the row, to break ties.
        """
        cells = row[: limits.MAX_COLUMNS]
        normalised = {normalise(cell) for cell in cells}
        matches = sum(normalise(name) in normalised for name in (*self.required, *self.optional))
        words = sum(cell.strip()[:1].isalpha() for cell in cells)
        return matches + words / (words + 1)

    def is_numeric(self, header: str) -> bool:
        return header in self.numeric

    def find_header_row(self, rows: Sequence[Sequence[str]]) -> int:
        """The position of the first of the rows that look most like the header."""
        return max(range(len(rows)), key=lambda index: self.header_score(rows[index]))

    def find_columns(self, file_name: str, header_row: Sequence[str]) -> dict[str, int]:
        """The position of each wanted header that the file has. An exact match is preferred."""
        limits.check_column_count(file_name, len(header_row))
        stripped = [cell.strip() for cell in header_row]
        normalised = [normalise(cell) for cell in header_row]
        positions = {}
        missing = []
        for header in dict.fromkeys((*self.required, *self.optional)):
            matches = _positions(header, stripped) or _positions(normalise(header), normalised)
            if len(matches) > 1:
                raise InputError(
                    "repeated_column",
                    f"{file_name} has {len(matches)} columns named {quoted(header)} (columns "
                    f"{listed(position + 1 for position in matches)}), so it is not clear which "
                    "to read. Rename all but the right one.",
                )
            if matches:
                positions[header] = matches[0]
            elif header in self.required:
                missing.append(header)
        if missing:
            raise self._missing_columns(file_name, missing, [cell for cell in stripped if cell])
        return positions

    def _missing_columns(
        self, file_name: str, missing: list[str], present: list[str]
    ) -> InputError:
        lines = [
            f"{file_name} has no column {quoted(header)}. {suggest(header, present)}"
            for header in missing
        ]
        standard_names = [self.required[header] for header in missing]
        lines.append(
            f"If a column has another header in your file, give that in [data.{self.table}], as "
            f'in columns = {{ {standard_names[0]} = "Your header" }}.'
        )
        if self.table == "claims" and {"payment_date", "amount"} & set(standard_names):
            lines.append("If the payments are in a file of their own, add [data.payments].")
        return InputError("missing_column", "\n".join(lines))


@dataclass(frozen=True)
class AllColumnsRequest(ColumnRequest):
    """A request for all the columns of a file about which nothing is known yet."""

    def find_columns(self, file_name: str, header_row: Sequence[str]) -> dict[str, int]:
        limits.check_column_count(file_name, len(header_row))
        return {cell.strip(): position for position, cell in enumerate(header_row) if cell.strip()}


def _positions(name: str, cells: list[str]) -> list[int]:
    return [position for position, cell in enumerate(cells) if cell == name]
