"""What every input table's settings have in common: where it is, and how it is written."""

import codecs
import re
from datetime import date
from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    field_validator,
    model_validator,
)


def _iso_date(value: object) -> object:
    # Left to itself, pydantic reads a number as seconds since 1970.
    if not isinstance(value, date) and not re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
        raise ValueError("write the date as YYYY-MM-DD")
    return value


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name):
        raise ValueError("give the name of the environment variable that holds the URL")
    return name


IsoDate = Annotated[date, BeforeValidator(_iso_date)]
VariableName = Annotated[str, AfterValidator(_variable_name)]
_DATE_PLACEHOLDER = re.compile(r"\{valuation_date(?::([^}]*))?\}")


class Section(BaseModel):
    """A table of the configuration. It refuses unknown keys, and cannot be changed once read."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)


class Source(Section):
    """Where one input table comes from, and how its values are written."""

    kept_for_stored_copy: ClassVar[tuple[str, ...]] = ()
    """The settings that still apply to the copy of the table that a run keeps. The others describe
    only the user's own file."""

    path: str | list[str] | None = None
    """A file, a folder of Parquet files or a pattern, or a list of them."""
    query: str | None = None
    url_env: VariableName | None = None
    sheet: str | None = None
    columns: dict[str, str | list[str]] = {}
    """The header in the user's file, by our name for the column."""
    dayfirst: bool | dict[str, bool] | None = None
    date_format: str | dict[str, str] | None = None
    decimal: Literal[".", ","] | None = None
    separator: str | None = None
    encoding: str | None = None

    @property
    def paths(self) -> list[str]:
        """Each file or pattern that `path` gives. There are none if the table is a query."""
        return [self.path] if isinstance(self.path, str) else self.path or []

    def date_settings(self, column: str) -> tuple[bool | None, str | None]:
        """`dayfirst` and `date_format` for one of our columns."""
        dayfirst, date_format = self.dayfirst, self.date_format
        return (
            dayfirst.get(column) if isinstance(dayfirst, dict) else dayfirst,
            date_format.get(column) if isinstance(date_format, dict) else date_format,
        )

    def dated(self, day: date) -> Self:
        """A copy with this date in place of each `{valuation_date}` in the path or the query."""

        def written(placeholder: re.Match[str]) -> str:
            date_format = placeholder[1] or "%Y-%m-%d"
            # No system knows %q, and Windows does not know the month and day without a zero.
            numbers = {"%q": (day.month + 2) // 3, "%-m": day.month, "%-d": day.day}
            for code, number in numbers.items():
                date_format = date_format.replace(code, str(number))
            return day.strftime(date_format)

        if self.query is not None:
            return self.model_copy(update={"query": _DATE_PLACEHOLDER.sub(written, self.query)})
        paths = [_DATE_PLACEHOLDER.sub(written, path) for path in self.paths]
        return self.model_copy(update={"path": paths[0] if isinstance(self.path, str) else paths})

    @field_validator("path")
    @classmethod
    def _is_local(cls, path: str | list[str]) -> str | list[str]:
        if path == []:
            raise ValueError("name at least one file")
        if "://" in str(path):
            raise ValueError("this must be a file, not a URL; for a database use url_env and query")
        if re.search(r"[\0-\x1f]", "".join(path)):
            raise ValueError(
                "between double quotes, a backslash before t, n, r, b or f is a control character; "
                "write a Windows path with forward slashes, or between single quotes"
            )
        return path

    @field_validator("separator")
    @classmethod
    def _is_one_character(cls, separator: str) -> str:
        separator = "\t" if separator in ("\\t", "tab") else separator
        if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
            raise ValueError('give one character, such as ";" or "\\t"')
        return separator

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str) -> str:
        try:
            "a".encode(encoding)
        except LookupError:
            raise ValueError('no encoding has this name; try "utf-8" or "cp1252"') from None
        return codecs.lookup(encoding).name

    @model_validator(mode="after")
    def _is_a_file_or_a_query(self) -> Self:
        if (self.path is None) == (self.query is None) or bool(self.query) != bool(self.url_env):
            raise ValueError("give either path, or both query and url_env")
        return self
