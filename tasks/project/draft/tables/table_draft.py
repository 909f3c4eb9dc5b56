"""What has been guessed about one input table, and the lines of TOML that say so."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
from pandera.pandas import DataFrameSchema

from schemas.inputs import INPUTS
from tasks.project.draft.header_words import ID
from tasks.project.draft.lines import column_kinds, column_lines, convention_lines, source_lines
from tasks.project.draft.matching import Guess, match_headers
from tasks.project.draft.survey import Column, Survey

_NOT_MONEY = rf"\b{ID}|\b(code|count|year|age|rate|limit|deductible)\b"


@dataclass(eq=False)
class TableDraft:
    """One `[data.*]` table. The modules of this package fill it in, step by step."""

    name: str
    schema: DataFrameSchema
    survey: Survey
    guesses: dict[str, Guess]
    """By our name for the column."""
    settings: list[str] = field(default_factory=list)
    """Further lines for the table itself."""
    closing_lines: list[str] = field(default_factory=list)
    """The lines that follow its columns."""
    has_reserves: bool = False
    """Whether this is a ledger with case reserves among its types."""

    @classmethod
    def from_headers(cls, name: str, survey: Survey, schema: DataFrameSchema | None = None) -> Self:
        """A first draft, in which only the headers have been matched."""
        schema = schema or INPUTS[name]
        return cls(name, schema, survey, match_headers(survey, schema))

    def __contains__(self, our_name: str) -> bool:
        return our_name in self.guesses and bool(self.guesses[our_name].header)

    def __getitem__(self, our_name: str) -> Column:
        return self.survey.columns[self.guesses[our_name].header]

    @property
    def is_complete(self) -> bool:
        """Whether every required column has been found."""
        return all(name in self for name, column in self.schema.columns.items() if column.required)

    def set(self, our_name: str, guess: Guess | None) -> None:
        """Replace the guess for a column. None removes it."""
        if guess is None:
            self.guesses.pop(our_name, None)
        else:
            self.guesses[our_name] = guess

    def doubt(self, our_name: str, doubt: str) -> None:
        """Add a reason to check a column."""
        guess = self.guesses[our_name]
        self.set(our_name, replace(guess, doubt="; ".join(filter(None, [guess.doubt, doubt]))))

    def confirm(self, our_name: str) -> None:
        """Remove the doubt about a column, because its values bear the guess out."""
        self.set(our_name, replace(self.guesses[our_name], doubt=None))

    def unused(self, *also: str) -> list[Column]:
        """The columns that match none of ours, and `also` those that match these."""
        taken = {
            header
            for our_name, guess in self.guesses.items()
            if our_name not in also
            for header in guess.headers
        }
        return [column for column in self.survey.columns.values() if column.header not in taken]

    def lines(self, folder: Path) -> Iterator[str]:
        """The table in TOML, with paths relative to `folder`."""
        yield from source_lines(self.name, self.survey.files, folder)
        yield from convention_lines(self.survey.files, column_kinds(self.schema, self.guesses))
        yield from self.settings
        yield from column_lines(self.name, self.schema, self.survey, self.guesses)
        yield from self.closing_lines


def could_be_money(column: Column) -> bool:
    """Whether a column holds numbers that are not plainly serial numbers, years or codes."""
    if not column.holds_numbers or column.says(_NOT_MONEY):
        return False
    distinct = np.unique(column.amounts[column.is_filled])
    is_dense = np.ptp(distinct) < max(2 * len(distinct), 20)
    return bool((distinct % 1).any() or not is_dense)
