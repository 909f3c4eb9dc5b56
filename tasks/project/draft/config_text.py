"""Write the drafted configuration, with a CHECK comment wherever it is unsure."""

import glob
from collections.abc import Iterator
from pathlib import Path

from reserving_core.errors import InputError
from schemas.data_settings import ClaimsSource
from schemas.inputs import CLAIMS_WITH_PAYMENTS, INPUTS
from tasks.ingest.checks.tables import CURRENCY_OR_TYPE_HEADER
from tasks.ingest.claims.claim_index import UNKNOWN_STATUS, status_code
from tasks.ingest.formats.header import normalise
from tasks.ingest.values.parsing import as_text
from tasks.project.draft.lines import (
    MARK,
    column_kinds,
    column_lines,
    convention_lines,
    setting_line,
    source_lines,
)
from tasks.project.draft.matching import Guess, guess_columns, guess_table
from tasks.project.draft.survey import Survey, survey_file
from tasks.project.draft.triangles import draft_triangles
from tasks.text.wording import counted, listed, quoted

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
    surveys, failures = _survey_files(files)
    has_claims = any(guess_table(survey, by_dates=False) == "claims" for survey in surveys)
    triangles = None if has_claims else draft_triangles(files, folder)
    used = triangles.used if triangles else frozenset()
    for path, error in failures.items():
        if path not in {used_path for used_path, _ in used}:
            raise error
    tables: dict[str | None, list[Survey]] = {}
    for survey in surveys:
        if not {(survey.path, survey.sheet), (survey.path, None)} & used:
            table = guess_table(survey, by_dates=not triangles)
            same_layout = survey.has_layout_of(tables.get(table, [survey])[0])
            tables.setdefault(table if same_layout else None, []).append(survey)
    if not triangles and "claims" not in tables:
        raise InputError(
            "no_claims",
            f"None of {listed(files)} looks like a claims table, which needs an accident date and "
            "a report date, or like a triangle. Add the file that has them.",
        )
    parts = [_OPENING, *(["\n".join(triangles.lines) + "\n"] if triangles else [])]
    for name in (name for name in INPUTS if name in tables):
        single_file = name == "claims" and "payments" not in tables
        parts.append("\n".join(_table_section(name, tables[name], single_file, folder)) + "\n")
    for survey in tables.get(None, []):
        sheet = f", sheet {quoted(survey.sheet)}," if survey.sheet else ""
        parts.append(
            f"{MARK} {quoted(survey.path.name)}{sheet} was not recognised, and is not used\n"
        )
    return "\n".join([*parts, _CLOSING + _FOR_CLAIMS * ("claims" in tables)])


def _survey_files(files: list[Path]) -> tuple[list[Survey], dict[Path, InputError]]:
    """Survey the files as ordinary tables. One that fails may still be a triangle."""
    surveys, failures = [], {}
    for path in files:
        try:
            surveys += survey_file(path)
        except InputError as error:
            if error.code == "missing_file":
                raise
            failures[path] = error
    return surveys, failures


def _table_section(
    name: str, surveys: list[Survey], single_file: bool, folder: Path
) -> Iterator[str]:
    """The lines of one `[data.*]` table: its path, its conventions and its columns."""
    survey, schema = surveys[0], CLAIMS_WITH_PAYMENTS if single_file else INPUTS[name]
    guesses = guess_columns(survey, name, single_file)
    kinds = column_kinds(schema, guesses)
    yield from source_lines(name, surveys, folder)
    yield from convention_lines(surveys, kinds)
    if "status" in guesses:
        yield from _status_lines(survey, guesses["status"])
    yield from column_lines(name, schema, survey, guesses)
    unused = [header for header in survey.columns if header not in kinds]
    if "amount" in guesses and any(CURRENCY_OR_TYPE_HEADER.search(normalise(h)) for h in unused):
        yield f"{MARK} every row will count as a payment, and all in one currency"


def _expand(files: list[Path]) -> list[Path]:
    """Expand patterns such as `paid_*.csv`, which Windows shells leave to the program."""
    matches = [
        [path] if path.exists() else sorted(map(Path, glob.glob(str(path)))) or [path]  # noqa: PTH207
        for path in files
    ]
    return list(dict.fromkeys(path for paths in matches for path in paths))


def _status_lines(survey: Survey, status: Guess) -> Iterator[str]:
    """Ask the user to sort the statuses that are not known to mean open or closed."""
    source = ClaimsSource(path="")
    words = as_text(survey.columns[status.header].values).unique().to_pylist()
    if unknown := sorted(
        {word.strip() for word in words if status_code(word, source) == UNKNOWN_STATUS}
    ):
        yield "# " + setting_line(
            "open_statuses", [], "put each of these statuses in one of the two lists"
        )
        yield "# " + setting_line("closed_statuses", unknown[:50])
