"""The lines of TOML that every drafted table has: its path, its conventions and its columns."""

import glob
import json
import os
from collections.abc import Iterator
from pathlib import Path

from pandera.pandas import DataFrameSchema

from schemas.input_rules import DATE, NUMBER, kind_of
from tasks.ingest.formats.text import ASSUMED_CODE_PAGE
from tasks.ingest.values.amounts import parse_amounts
from tasks.ingest.values.dates import parse_dates
from tasks.ingest.values.parsing import AmbiguousColumn, stack_columns
from tasks.project.draft.matching import Guess
from tasks.project.draft.survey import Survey
from tasks.text.wording import listed, quoted

MARK = "# CHECK:"


def setting_line(key: str, value: object, doubt: str | None = None) -> str:
    """One line of TOML, with a CHECK comment if there is a doubt."""
    # JSON's strings, lists and booleans are also TOML's.
    return f"{key} = {json.dumps(value, ensure_ascii=False)}" + (
        f"  {MARK} {doubt}" if doubt else ""
    )


def path_line(surveys: list[Survey], folder: Path) -> str:
    """The `path` setting: the one file, a pattern that matches just these files, or their list."""
    try:
        names = [os.path.relpath(survey.path.resolve(), folder) for survey in surveys]
    except ValueError:  # On another Windows drive.
        names = [str(survey.path.resolve()) for survey in surveys]
    # A relative path that climbs far out of the folder breaks more easily than a full one.
    if names[0].count("..") > 1:
        names = [str(survey.path.resolve()) for survey in surveys]
    names = [Path(name).as_posix() for name in names]
    if len(names) == 1:
        return setting_line("path", names[0])
    start = os.path.commonprefix(names).rstrip("0123456789")  # noqa: RUF071
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1]  # noqa: RUF071
    pattern = f"{glob.escape(start)}*{glob.escape(end.lstrip('0123456789'))}"
    matched = {Path(name).as_posix() for name in glob.glob(pattern, root_dir=folder)}  # noqa: PTH207
    # A pattern also finds next quarter's file, but one as loose as *.csv would find anything.
    is_safe = matched == set(names) and not Path(pattern).name.startswith("*")
    return setting_line("path", pattern if is_safe else names)


def convention_lines(surveys: list[Survey], kinds: dict[str, str]) -> Iterator[str]:
    """Settings for the order of day and month and for the decimal mark, where they are unclear.

    If nothing in the data settles one, it is commented out, so that a run never rests on a guess.
    """
    orders: set[str | None] = set()
    doubts: dict[str, list[str]] = {DATE: [], NUMBER: []}
    for header, kind in ((header, kind) for header, kind in kinds.items() if kind in doubts):
        values = stack_columns(
            [survey.columns[header].values for survey in surveys if header in survey.columns], True
        )
        try:
            if kind == DATE:
                orders.add(parse_dates(values, False, None, None).inferred)
            else:
                parse_amounts(values, None, percent=True)
        except AmbiguousColumn as error:
            if error.names_a_setting:
                doubts[kind].append(quoted(header))
    if doubts[DATE]:
        doubt = f"the order of day and month in {listed(doubts[DATE])} is not clear"
        if len(clear_orders := orders - {None}) == 1:
            yield setting_line(
                "dayfirst", "day first" in clear_orders, f"{doubt}; this follows the other dates"
            )
        else:
            yield "# " + setting_line("dayfirst", True, f"{doubt}; set true or false")
    if doubts[NUMBER]:
        doubt = f'the decimal mark in {listed(doubts[NUMBER])} is not clear; set "." or ","'
        yield "# " + setting_line("decimal", ".", doubt)


def source_lines(table: str, surveys: list[Survey], folder: Path) -> Iterator[str]:
    """The heading of a `[data.*]` table, and the settings that say where its rows are."""
    yield f"[data.{table}]"
    yield path_line(surveys, folder)
    if surveys[0].sheet:
        yield setting_line("sheet", surveys[0].sheet)
    if surveys[0].inferred.get("encoding") == ASSUMED_CODE_PAGE:
        yield setting_line("encoding", "cp1252", "the file is not UTF-8; this is Western European")


def column_kinds(schema: DataFrameSchema, guesses: dict[str, Guess]) -> dict[str, str]:
    """Whether each matched header is to be read as text, dates or numbers."""
    return {
        guess.header: kind_of(schema.columns[our_name])
        for our_name, guess in guesses.items()
        if guess.header
    }


def column_lines(
    table: str, schema: DataFrameSchema, survey: Survey, guesses: dict[str, Guess]
) -> Iterator[str]:
    """The `[data.*.columns]` table, and a comment that lists the headers left over."""
    yield f"\n[data.{table}.columns]  # our name = the header in your file"
    for our_name, column in schema.columns.items():
        if guess := guesses.get(our_name):
            yield setting_line(
                our_name, guess.headers if guess.second_header else guess.header, guess.doubt
            )
        elif our_name == "as_at":
            yield "# as_at is the date in each file's name"
        elif column.required or (table, our_name) == ("claims", "settlement_date"):
            yield "# " + setting_line(our_name, "", "no such column was found; name it")
    used = {header for guess in guesses.values() for header in guess.headers}
    if unused := [header for header in survey.columns if header not in used]:
        yield f"# Not used: {listed(map(quoted, unused), 20)}"
