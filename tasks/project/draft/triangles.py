"""Recognise supplied triangles among the files, and draft `[data.triangles]` for them."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from reserving_core.errors import InputError
from schemas.triangle_inputs import TRIANGLES
from tasks.ingest.triangles.wide import development_headers
from tasks.project.draft.lines import (
    column_kinds,
    column_lines,
    convention_lines,
    setting_line,
    source_lines,
)
from tasks.project.draft.matching import match_headers
from tasks.project.draft.survey import Survey, survey_file

# For each column of a long triangle: the words that surely mean it, then the words that may.
_WORDS = {
    "origin": (
        r"origin|(accident|acc|loss|underwriting) (year|quarter|month|period)|^[au]y$",
        r"^year$",
    ),
    "development": (r"\blag\b|^dev(elopment)?( period)?$", r"\bage\b|\bdev"),
    "valuation": (r"valuation|calendar", r"evaluat"),
    "paid": (r"paid", r"cumulative|incremental|amount|value"),
    "incurred": (r"incurred", r"reported (loss|amount)"),
    "reported_count": (r"count", r"number"),
}


@dataclass(frozen=True)
class TriangleDraft:
    """The lines of `[data.triangles]`, and what they read."""

    lines: list[str]
    used: frozenset[tuple[Path, str | None]]
    """Each file and sheet that the lines read. A sheet of None stands for the whole file."""


def draft_triangles(paths: list[Path], folder: Path) -> TriangleDraft | None:
    """Draft the triangles among `paths`, with paths relative to `folder`. None if there are none."""
    found: list[Survey] = []
    for path in paths:
        with suppress(InputError):  # The caller reports a file that nothing can read.
            found += [
                survey for survey in survey_file(path) if _is_long(survey) or _is_wide(survey)
            ]
    if not found:
        return None
    surveys = [survey for survey in found if survey.has_layout_of(found[0])]
    lines = [
        *source_lines("triangles", surveys, folder),
        "# " + setting_line("cumulative", True, "set true, or false if the cells are increments"),
        '# first_origin = "2010"  # needed if the origins are plain numbers',
    ]
    if not _is_wide(surveys[0]):
        guesses = match_headers(surveys[0], TRIANGLES, _WORDS)
        lines += convention_lines(surveys, column_kinds(TRIANGLES, guesses))
        lines += column_lines("triangles", TRIANGLES, surveys[0], guesses)
    return TriangleDraft(lines, frozenset((survey.path, survey.sheet) for survey in surveys))


def _is_long(survey: Survey) -> bool:
    """Whether the file is a triangle with a row for each cell."""
    return {"origin", "paid"} <= set(match_headers(survey, TRIANGLES, _WORDS))


def _is_wide(survey: Survey) -> bool:
    """Whether the file is a triangle with a column for each development period."""
    return bool(development_headers(["", *survey.columns]))
