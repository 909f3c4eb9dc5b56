"""The pack's table of contents, which the report and the workbook both follow.

Each entry is a function that takes a `Scope` and returns an `Exhibit`, or None if the run has
nothing for it to show.
"""

from collections.abc import Callable

from tasks.report.exhibits.exhibit import Exhibit
from tasks.report.exhibits.reserves.paid_by_kind import paid_by_kind
from tasks.report.exhibits.scope import Scope

MakeExhibit = Callable[[Scope], Exhibit | None]

COMPANY: dict[str, list[MakeExhibit]] = {
    "Reserves": [
        paid_by_kind,
    ],
    "Reinsurance": [],
    "Capital and margins": [],
}
"""The company's exhibits, by chapter. A chapter with nothing to show is left out."""

SEGMENT: list[MakeExhibit] = [
    paid_by_kind,
]
"""The exhibits of each segment."""


def make(entries: list[MakeExhibit], scope: Scope) -> list[Exhibit]:
    """The exhibits of these entries that have something to show."""
    return [exhibit for entry in entries if (exhibit := entry(scope))]
