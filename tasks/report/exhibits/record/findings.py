"""Exhibits of the warnings and the notes."""

import pandas as pd

from tasks.report.exhibits.exhibit import Exhibit
from tasks.report.exhibits.scope import Scope
from tasks.text.terminal import distinct_messages

WARNINGS_ON_FRONT_PAGE = 3


def messages(findings: pd.DataFrame, level: str) -> list[str]:
    """The findings of one level, each after the segment and the methods that it is about."""
    placed = distinct_messages(findings, level)
    return [f"{place}: {message}" if place else message for place, message in placed]


def further_warnings(scope: Scope) -> Exhibit | None:
    """The warnings on the booked figures for which the front page has no room."""
    rest = messages(scope.headline.booked_warnings, "warning")[WARNINGS_ON_FRONT_PAGE:]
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
