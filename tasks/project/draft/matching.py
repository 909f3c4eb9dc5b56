"""Match a file's headers to the columns of one of our input tables."""

from collections.abc import Iterable
from dataclasses import dataclass

from pandera.pandas import DataFrameSchema

from schemas.input_rules import DATE, NUMBER, kind_of
from tasks.ingest.formats.header import normalise
from tasks.project.draft.header_words import NEVER, WORDS
from tasks.project.draft.survey import Column, Survey
from tasks.text.wording import listed, quoted

MOST_SEGMENTS_GUESSED = 50
BY_NAME = "guessed from its name"
BY_VALUES = "guessed from its values"


@dataclass(frozen=True)
class Guess:
    """The header that seems to match one of our columns, and why that may be wrong."""

    header: str
    """Empty if no column is to be read, for the reason in `doubt`."""
    doubt: str | None = None
    second_header: str | None = None
    """A further column, whose values are joined to those of the first."""

    @property
    def headers(self) -> list[str]:
        return [header for header in (self.header, self.second_header) if header]


def best_of(candidates: Iterable[Column], doubt: str | None = None) -> Guess | None:
    """The first of the candidates. If there are others, the doubt names them."""
    headers = [column.header for column in candidates]
    if len(headers) > 1:
        doubt = f"it could also be {listed(map(quoted, headers[1:]))}"
    return Guess(headers[0], doubt) if headers else None


def match_headers(
    survey: Survey, schema: DataFrameSchema, own_words: dict[str, tuple[str, str]] | None = None
) -> dict[str, Guess]:
    """Match by our own column names first, then by the sure words, then by the doubtful ones.

    `own_words` gives both patterns for the columns that only this table has.
    """
    words = WORDS | (own_words or {})
    kinds = {our_name: kind_of(column) for our_name, column in schema.columns.items()}
    guesses = {
        our_name: Guess(header)
        for our_name in kinds
        for header in survey.columns
        if normalise(header) == normalise(our_name)
    }
    for rank, doubt in enumerate((None, BY_NAME)):
        for our_name, kind in kinds.items():
            if our_name in guesses or our_name not in words:
                continue
            taken = {guess.header for guess in guesses.values()}
            never = None if our_name in (own_words or {}) else NEVER.get(our_name)
            matches = [
                column
                for column in survey.columns.values()
                if column.header not in taken
                and column.says(words[our_name][rank])
                and not (never and column.says(never))
                and _values_suit(column, our_name, kind)
            ]
            if guess := best_of(matches, doubt):
                guesses[our_name] = guess
    return guesses


def named_like(column: Column, our_name: str) -> bool:
    """Whether the header has any of the words for this column of ours, sure or doubtful."""
    is_ruled_out = our_name in NEVER and column.says(NEVER[our_name])
    return column.says("|".join(WORDS[our_name])) and not is_ruled_out


def _values_suit(column: Column, our_name: str, kind: str) -> bool:
    if kind not in column.kinds:
        return False
    if kind == DATE:
        return NUMBER not in column.kinds or column.holds_dates or column.counts.empty
    if our_name in ("segment", "status"):
        return 0 < len(column.counts) <= MOST_SEGMENTS_GUESSED and not column.holds_dates
    if our_name in ("claim_id", "feature", "event", "type"):
        return NUMBER in column.kinds or not column.holds_dates
    return True
