"""Exhibits of the warnings and the notes."""

from itertools import accumulate

import pandas as pd

from tasks.report.exhibits.exhibit import Exhibit
from tasks.report.exhibits.scope import Scope
from tasks.text.terminal import distinct_messages

_FRONT_PAGE_CHARACTERS = 900
"""The room for warnings on the front page, which always shows the first."""


def messages(findings: pd.DataFrame, level: str) -> list[str]:
    """The findings of one level, each after the segment and the methods that it is about."""
    placed = distinct_messages(findings, level)
    return [f"{place}: {message}" if place else message for place, message in placed]


def booked_warnings(scope: Scope) -> tuple[list[str], list[str]]:
    """The warnings on the booked figures: those that fit on the front page, and the rest."""
    warnings = messages(scope.headline.booked_warnings, "warning")
    ends = accumulate(map(len, warnings))
    count = max(sum(end <= _FRONT_PAGE_CHARACTERS for end in ends), 1)
    return warnings[:count], warnings[count:]


def further_warnings(scope: Scope) -> Exhibit | None:
    """The warnings on the booked figures for which the front page has no room."""
    _, rest = booked_warnings(scope)
    explanation = "These too bear on the data or on the selected methods."
    return Exhibit("Further warnings", explanation, warnings=rest) if rest else None


def notes_on_data(scope: Scope) -> Exhibit | None:
    findings = scope["findings"]
    # The note that there is no prior run is shown under the movement instead.
    about_data = findings[findings["segment"].isna() & (findings["code"] != "no_prior")]
    notes = messages(about_data, "note")
    return Exhibit("Notes on the data", "", notes=notes) if notes else None


def segment_findings(scope: Scope) -> Exhibit | None:
    """A segment's warnings and notes, on every method."""
    findings = scope["findings"].assign(segment="")  # The section's heading names the segment.
    if findings.empty:
        return None
    warnings, notes = messages(findings, "warning"), messages(findings, "note")
    return Exhibit("Warnings and notes", "", notes=notes, warnings=warnings)
