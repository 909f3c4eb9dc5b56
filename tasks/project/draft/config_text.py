"""Write the drafted configuration, with a CHECK comment wherever it is unsure."""

import glob
from datetime import date, timedelta
from pathlib import Path

from reserving_core.errors import InputError
from schemas.inputs import INPUTS
from tasks.ingest.formats.eiopa_workbook import is_eiopa_workbook
from tasks.project.draft.lines import (
    MARK,
    setting_line,
    source_lines,
)
from tasks.project.draft.survey import Survey, survey_file
from tasks.project.draft.tables.recognition import Recognised, lists_claims, recognise
from tasks.project.draft.triangles import draft_triangles
from tasks.text.wording import counted, listed, quoted

_TABLE_ORDER = dict.fromkeys(["claims", "transactions", "snapshots", *INPUTS])
_DATA = """\
[data]
on_invalid = "stop"  # or "quarantine", to run without invalid rows and list them
# accidents_from = 2010-01-01  # leaves out earlier accidents"""
_CLOSING = """\
# [data.control]  # figures from the ledger, to compare with the whole extract
# claims = 0
# paid_total = 0.0
# case_total = 0.0

[capital]
scenarios = 10000  # 0 skips capital
"""
_FOR_CLAIMS = """
[triangles]
grain = "year"  # or half, quarter, month
"""
_METHODS = """
[methods]
run = ["ensemble"]  # it weighs every method that suits the data, and each of those is shown too
selected = "ensemble"  # the booked method
share_pattern = true  # factors and tails chosen for chain ladder also serve Cape Cod and the like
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
        f"  line {number}: {line.strip()}"
        for number, line in enumerate(text.splitlines(), start=1)
        if MARK in line
    ]
    opening = f"Wrote {output}. Look at {counted(len(doubts), 'line')} marked CHECK:"
    return "\n".join([opening, *doubts, f"Then: reserving check {output}"])


def draft(files: list[Path], folder: Path) -> str:
    """The text of a configuration for these files, with paths relative to `folder`."""
    curves = [path for path in files if path.is_file() and is_eiopa_workbook(path)]
    extracts = [path for path in files if path not in curves]
    surveys, failures = _survey_files(extracts)
    triangles = None if any(map(lists_claims, surveys)) else draft_triangles(extracts, folder)
    used = triangles.used if triangles else frozenset()
    for path, error in failures.items():
        if path not in {used_path for used_path, _ in used}:
            raise error
    others = [s for s in surveys if not {(s.path, s.sheet), (s.path, None)} & used]
    found = recognise(others, with_claims=triangles is None)
    if triangles is None and found.claims is None:
        raise InputError(
            "no_claims",
            f"None of {listed(files)} looks like a claims table, which needs an accident date and "
            "a report date, or like a triangle. Add the file that has them.",
        )
    if curves:
        found.set_aside("yield_curve", curves[0])
    sections = [
        _opening_lines(found),
        [_DATA, *found.data_settings],
        triangles.lines if triangles else [],
        *(list(found.tables[name].lines(folder)) for name in _TABLE_ORDER if name in found.tables),
        _eiopa_lines(curves, found, folder) if curves else [],
        [_unused_line(survey, reason) for survey, reason in found.unused()],
    ]
    parts = ["\n".join(lines) + "\n" for lines in sections if lines]
    return "\n".join([*parts, _CLOSING + _FOR_CLAIMS * (triangles is None) + _METHODS])


def _opening_lines(found: Recognised) -> list[str]:
    """The valuation date is only suggested, except for loss runs, which allow few others."""
    latest = found.latest_date()
    if latest and "snapshots" in found.tables:
        line = f"valuation_date = {latest}  {MARK} this is the date of the last snapshot"
    else:
        # The last reports before a quarter end come within a few days of it.
        day = (latest or date.today()) + timedelta(days=15)
        quarter_end = date(day.year, day.month - (day.month - 1) % 3, 1) - timedelta(days=1)
        doubt = "set it, or the last quarter end before today is used"
        line = f"# valuation_date = {quarter_end}  {MARK} {doubt}"
    heading = "# Drafted from the files' headers and values. Paths are relative to this file."
    return [heading, line, 'output = "runs"']


def _eiopa_lines(paths: list[Path], found: Recognised, folder: Path) -> list[str]:
    """`[data.yield_curve]` for EIOPA's workbook, which has a curve for each currency."""
    lines = list(source_lines("yield_curve", [Survey(paths[0], None, {}, {})], folder))
    if not any(line.startswith("currency") for line in found.data_settings):
        lines.append("# " + setting_line("currency", "EUR", "say which of EIOPA's curves to use"))
    lines.append("# volatility_adjustment = true  # if the supervisor has approved it")
    unused = "is not used: a run takes one yield curve"
    return lines + [f"{MARK} {quoted(path.name)} {unused}" for path in paths[1:]]


def _unused_line(survey: Survey, reason: str) -> str:
    names = listed(quoted(file.path.name) for file in survey.files)
    sheet = f", sheet {quoted(survey.sheet)}," if survey.sheet else ""
    return f"{MARK} {names}{sheet} is not used: it {reason}"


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


def _expand(files: list[Path]) -> list[Path]:
    """Expand patterns such as `paid_*.csv`, which Windows shells leave to the program."""
    matches = [
        [path] if path.exists() else sorted(map(Path, glob.glob(str(path)))) or [path]  # noqa: PTH207
        for path in files
    ]
    return list(dict.fromkeys(path for paths in matches for path in paths))
