"""Find the header row, and the wanted columns in it, whatever their case and spacing."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from reserving_core.errors import InputError
from tasks.ingest.formats import limits
from tasks.text.wording import listed, quoted, suggest

ROWS_SEARCHED = 100
Rows = Sequence[Sequence[str]]


def normalise(name: str) -> str:
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(filter(str.isalnum, folded)) or folded.strip()


@dataclass(frozen=True)
class Request:
    """The columns to read from a file."""

    table: str
    required: dict[str, str]
    """The file's header for each, and our name for it."""
    optional: tuple[str, ...] = ()
    numeric: frozenset[str] = frozenset()
    """The headers of columns that hold amounts or dates, not text."""
    dates: frozenset[str] = frozenset()

    def score(self, row: Sequence[str]) -> float:
        """How much a row looks like the header."""
        cells = {normalise(cell) for cell in row[: limits.COLUMNS]}
        found = sum(normalise(name) in cells for name in (*self.required, *self.optional))
        return found + _wordiness(row)

    def is_numeric(self, header: str) -> bool:
        return header in self.numeric

    def header_row(self, rows: Rows) -> int:
        return max(range(len(rows)), key=lambda index: self.score(rows[index]))

    def positions(self, file: str, header: Sequence[str]) -> dict[str, int]:
        limits.check_columns(file, len(header))
        normal, found, missing = [normalise(cell) for cell in header], {}, []
        for name in dict.fromkeys((*self.required, *self.optional)):
            matches = [at for at, cell in enumerate(header) if cell.strip() == name]
            matches = matches or [at for at, cell in enumerate(normal) if cell == normalise(name)]
            if len(matches) > 1:
                raise InputError(
                    "repeated_column",
                    f"{file} has {len(matches)} columns named {quoted(name)} (numbers "
                    f"{listed(at + 1 for at in matches)}). Rename all but the one to use.",
                )
            if matches:
                found[name] = matches[0]
            elif name in self.required:
                missing.append(name)
        if missing:
            raise InputError("missing_column", self._explain(file, missing, header))
        return found

    def _explain(self, file: str, missing: list[str], header: Sequence[str]) -> str:
        present = [cell.strip() for cell in header if cell.strip()]
        lines = [
            f"{file} has no column {quoted(name)}. {suggest(name, present)}" for name in missing
        ]
        ours = self.required[missing[0]]
        lines.append(
            f'Name the column in [data.{self.table}], as in columns = {{ {ours} = "Their Name" }}.'
        )
        if self.table == "claims" and {"payment_date", "amount"} & {
            self.required[m] for m in missing
        }:
            lines.append("If the payments are in a file of their own, add [data.payments].")
        return "\n".join(lines)


@dataclass(frozen=True)
class EveryColumn(Request):
    """For a file about which nothing is known."""

    def positions(self, file: str, header: Sequence[str]) -> dict[str, int]:
        limits.check_columns(file, len(header))
        return {cell.strip(): at for at, cell in enumerate(header) if cell.strip()}


def _wordiness(row: Sequence[str]) -> float:
    """Below one; rises with the number of cells that start with a letter."""
    words = sum(cell.strip()[:1].isalpha() for cell in row[: limits.COLUMNS])
    return words / (words + 1)
