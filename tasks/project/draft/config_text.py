"""Write the drafted configuration, with a CHECK comment wherever it is unsure."""

import glob
import json
import os
from collections.abc import Iterator
from pathlib import Path

from reserving_core.errors import InputError
from schemas.data_settings import ClaimsSource
from schemas.input_rules import DATE, NUMBER, kind_of
from schemas.inputs import CLAIMS_WITH_PAYMENTS, INPUTS
from tasks.ingest.checks.tables import CURRENCY_OR_TYPE_HEADER
from tasks.ingest.claims.claim_index import UNKNOWN_STATUS, status_code
from tasks.ingest.formats.header import normalise
from tasks.ingest.formats.text import ASSUMED_CODE_PAGE
from tasks.ingest.values.amounts import parse_amounts
from tasks.ingest.values.dates import parse_dates
from tasks.ingest.values.parsing import AmbiguousColumn, as_text, stack_columns
from tasks.project.draft.matching import Guess, guess_columns, guess_table, is_wide
from tasks.project.draft.survey import Survey, survey_file
from tasks.text.wording import counted, listed, quoted

MARK = "# CHECK:"
_OPENING = f"""\
# Drafted from the files' headers and values. Paths are relative to this file.
# valuation_date = 2025-12-31  {MARK} set it, or the last quarter end before today is used
output = "runs"

[data]
on_invalid = "stop"  # or "quarantine", to run without invalid rows and list them
# accidents_from = 2010-01-01  # leaves out earlier accidents
"""
_CLOSING = """\
# [data.control]  # figures from the ledger, to compare with the whole extract
# claims = 0
# paid_total = 0.0

[capital]
scenarios = 10000  # 0 skips capital
"""
_FOR_CLAIMS = """
[triangles]
grain = "year"  # or half, quarter, month

[methods]
# run = ["micro", "chain_ladder"]
# selected = "micro"  # the booked method
"""


def write_draft(files: list[Path], output: Path) -> str:
    """Draft a configuration into `output`. Returns a message that lists the lines to check."""
    if output.exists():
        message = f"{output} exists already, and is left alone. Give another name with --output."
        raise InputError("would_overwrite", message)
    text = draft(_expand(files), output.resolve().parent)
    try:
        output.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError("bad_output", f"{output} cannot be written: {error.strerror}.") from None
    doubts = [
        f"  line {number}: {line}"
        for number, line in enumerate(text.splitlines(), start=1)
        if MARK in line
    ]
    opening = f"Wrote {output}. Look at {counted(len(doubts), 'line')} marked CHECK:"
    return "\n".join([opening, *doubts, f"Then: reserving check {output}"])


def draft(files: list[Path], folder: Path) -> str:
    """The text of a configuration for these files, with paths relative to `folder`."""
    tables: dict[str | None, list[Survey]] = {}
    for path in files:
        for survey in survey_file(path):
            table = guess_table(survey)
            first = tables.get(table, [survey])[0]
            same_layout = (
                _normalised_headers(first) == _normalised_headers(survey)
                and first.sheet == survey.sheet
            )
            tables.setdefault(table if same_layout else None, []).append(survey)
    if "claims" in tables and "triangles" in tables:
        tables.setdefault(None, []).extend(tables.pop("triangles"))
    if not {"claims", "triangles"} & set(tables):
        raise InputError(
            "no_claims",
            f"None of {listed(files)} looks like a claims table, which needs an accident date and "
            "a report date, or like a triangle. Add the file that has them.",
        )
    parts = [_OPENING]
    for name in (name for name in INPUTS if name in tables):
        single_file = name == "claims" and "payments" not in tables
        parts.append("\n".join(_table_section(name, tables[name], single_file, folder)) + "\n")
    for survey in tables.get(None, []):
        sheet = f", sheet {quoted(survey.sheet)}," if survey.sheet else ""
        parts.append(
            f"{MARK} {quoted(survey.path.name)}{sheet} was not recognised, and is not used\n"
        )
    return "\n".join([*parts, _CLOSING + _FOR_CLAIMS * ("claims" in tables)])


def _expand(files: list[Path]) -> list[Path]:
    """Expand patterns such as `paid_*.csv`, which Windows shells leave to the program."""
    matches = [
        [path] if path.exists() else sorted(map(Path, glob.glob(str(path)))) or [path]  # noqa: PTH207
        for path in files
    ]
    return list(dict.fromkeys(path for paths in matches for path in paths))


def _normalised_headers(survey: Survey) -> set[str]:
    return set(map(normalise, survey.columns))


def _table_section(
    name: str, surveys: list[Survey], single_file: bool, folder: Path
) -> Iterator[str]:
    """The lines of one `[data.*]` table: its path, its conventions and its columns."""
    survey, schema = surveys[0], CLAIMS_WITH_PAYMENTS if single_file else INPUTS[name]
    guesses = guess_columns(survey, name, single_file)
    yield f"[data.{name}]"
    yield _path_line(surveys, folder)
    if survey.sheet:
        yield _setting_line("sheet", survey.sheet)
    if survey.inferred.get("encoding") == ASSUMED_CODE_PAGE:
        yield _setting_line("encoding", "cp1252", "the file is not UTF-8; this is Western European")
    if name == "triangles":
        yield "# " + _setting_line(
            "cumulative", True, "set true, or false if the cells are increments"
        )
        yield '# first_origin = "2010"  # needed if the origins are plain numbers'
        if is_wide(survey):
            return
    kinds = {guess.header: kind_of(schema.columns[our_name]) for our_name, guess in guesses.items()}
    yield from _convention_lines(surveys, kinds)
    if "status" in guesses:
        yield from _status_lines(survey, guesses["status"])

    yield f"\n[data.{name}.columns]  # our name = the header in your file"
    for our_name, column in schema.columns.items():
        if our_name in guesses:
            yield _setting_line(our_name, guesses[our_name].header, guesses[our_name].doubt)
        elif column.required or our_name == "settlement_date":
            yield "# " + _setting_line(our_name, "", "no such column was found; name it")
    if unused := [header for header in survey.columns if header not in kinds]:
        doubtful = (
            any(CURRENCY_OR_TYPE_HEADER.search(normalise(header)) for header in unused)
            and "amount" in guesses
        )
        if doubtful:
            yield f"{MARK} every row will count as a payment, and all in one currency"
        yield f"# Not used: {listed(map(quoted, unused), 20)}"


def _path_line(surveys: list[Survey], folder: Path) -> str:
    """The `path` setting: the one file, or a pattern that matches all of them."""
    try:
        names = [os.path.relpath(survey.path.resolve(), folder) for survey in surveys]
    except ValueError:  # On another Windows drive.
        names = [str(survey.path.resolve()) for survey in surveys]
    # A relative path that climbs far out of the folder breaks more easily than a full one.
    if names[0].count("..") > 1:
        names = [str(survey.path.resolve()) for survey in surveys]
    names = [Path(name).as_posix() for name in names]
    if len(names) == 1:
        return _setting_line("path", names[0])
    start = os.path.commonprefix(names).rstrip("0123456789")  # noqa: RUF071
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1]  # noqa: RUF071
    pattern = f"{glob.escape(start)}*{glob.escape(end.lstrip('0123456789'))}"
    matched = len(glob.glob(pattern, root_dir=folder))  # noqa: PTH207
    doubt = f"this matches {counted(matched, 'file')}, and {len(names)} were given"
    return _setting_line("path", pattern, doubt if matched != len(names) else None)


def _convention_lines(surveys: list[Survey], kinds: dict[str, str]) -> Iterator[str]:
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
        except AmbiguousColumn:
            doubts[kind].append(quoted(header))
    if doubts[DATE]:
        doubt = f"the order of day and month in {listed(doubts[DATE])} is not clear"
        if len(clear_orders := orders - {None}) == 1:
            yield _setting_line(
                "dayfirst", "day first" in clear_orders, f"{doubt}; this follows the other dates"
            )
        else:
            yield "# " + _setting_line("dayfirst", True, f"{doubt}; set true or false")
    if doubts[NUMBER]:
        doubt = f'the decimal mark in {listed(doubts[NUMBER])} is not clear; set "." or ","'
        yield "# " + _setting_line("decimal", ".", doubt)


def _status_lines(survey: Survey, status: Guess) -> Iterator[str]:
    """Ask the user to sort the statuses that are not known to mean open or closed."""
    source = ClaimsSource(path="")
    words = as_text(survey.columns[status.header].values).unique().to_pylist()
    if unknown := sorted(
        {word.strip() for word in words if status_code(word, source) == UNKNOWN_STATUS}
    ):
        yield "# " + _setting_line(
            "open_statuses", [], "put each of these statuses in one of the two lists"
        )
        yield "# " + _setting_line("closed_statuses", unknown[:50])


def _setting_line(key: str, value: object, doubt: str | None = None) -> str:
    """One line of TOML, with a CHECK comment if there is a doubt."""
    # JSON's strings, lists and booleans are also TOML's.
    return f"{key} = {json.dumps(value, ensure_ascii=False)}" + (
        f"  {MARK} {doubt}" if doubt else ""
    )
