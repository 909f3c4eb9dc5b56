"""The copies of a booked run's report and workbook, which say that it is booked.

A run is hashed when it is made and never changed, so its own reports say "Draft" for ever. Booking
writes a copy of each beside the date's runs, in which only the words that give the status differ.
Nothing is computed or drawn again, so the copies hold the very figures that were reviewed, whatever
release books them.
"""

import html
import io
import re
import zipfile
from pathlib import Path

from tasks.runs.stored import Run

BOOKED_PAGE = "booked-report.html"
BOOKED_WORKBOOK = "booked-report.xlsx"
DRAFT_STATUS = (
    "Draft. When a run is signed off, the command “reserving book” writes a final copy of this "
    "report beside the run’s folder."
)
"""Stored runs hold this text, and booking finds it there. If it changes, keep finding the old."""
SIGN_OFF_BLANKS = {
    "reviewer": "(the reviewer, once booked)",
    "booked_by": "(the user, once booked)",
    "booked_on": "(the date of booking)",
}
"""What a draft's sign-off block says. Booking fills each in, and must keep finding these texts."""
_DRAFT_BANNER = re.compile(r'<p class="status">.*?</p>\n', re.DOTALL)
_DRAFT_LABELS = {"<title>Draft: ": "<title>Booked: ", "<dt>Draft reserve<": "<dt>Booked reserve<"}
_BOOKED_STYLE = "background: #e3f3e6; border-left: 4px solid #2e7d43; padding: .6rem 1rem"
"""It is written into the banner, because the style sheet is that of the run's own release."""
_WORKBOOK_TEXTS = "xl/sharedStrings.xml"


def booked_status(booking: dict[str, str]) -> str:
    """Who booked a run, when and why, on one line.

    Example:
        >>> booked_status({"run_id": "3f9a", "booked_by": "ana", "reason": "Agreed",
        ...                "booked_at": "2026-01-09T16:05:00+00:00"})
        'Booked: run 3f9a, by ana on 2026-01-09 at 16:05 UTC. Reason for booking: Agreed'
    """
    day, _, time = booking.get("booked_at", "").partition("T")
    return _on_one_line(
        f"Booked: run {booking['run_id']}, by {signed_by(booking)} on {day} at {time[:5]} "
        f"UTC. Reason for booking: {booking.get('reason') or 'none was given.'}"
    )


def signed_by(booking: dict[str, str]) -> str:
    """The booking's reviewer, or else the system's user who made it."""
    return booking.get("reviewer") or booking.get("booked_by", "")


def _on_one_line(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text.split())))


def _signed_off(text: str, booking: dict[str, str]) -> str:
    """Fill in the sign-off block, in the HTML of a page or the XML of a workbook."""
    values = booking | {"booked_on": booking.get("booked_at", "").partition("T")[0]}
    for key, blank in SIGN_OFF_BLANKS.items():
        value = _on_one_line(values.get(key) or "not recorded")
        text = text.replace(blank, html.escape(value, quote=False))
    return text


def write_booked_reports(run: Run, booking: dict[str, str]) -> None:
    """Write the run's booked copies, in place of those of any earlier booking of its date."""
    status = html.escape(booked_status(booking), quote=False)
    # The workbook goes first: if Excel has it open, that fails before anything has changed.
    copies = {
        BOOKED_WORKBOOK: _booked_workbook(run.file("report.xlsx").path, status, booking),
        BOOKED_PAGE: _booked_page(run.file("report.html").path, status, booking),
    }
    for name, content in copies.items():
        _replace(run.folder.parent / name, content)


def _booked_page(report: Path, status: str, booking: dict[str, str]) -> bytes:
    """The page under a banner with the status. A page of release 0.1.0 has none to remove."""
    page = _DRAFT_BANNER.sub("", _signed_off(report.read_bytes().decode(), booking), count=1)
    for draft, booked in _DRAFT_LABELS.items():
        page = page.replace(draft, booked, 1)
    banner = f'<p class="status" style="{_BOOKED_STYLE}">{status}</p>'
    return page.replace("<body>", f"<body>\n{banner}", 1).encode()


def _booked_workbook(workbook: Path, status: str, booking: dict[str, str]) -> bytes | None:
    """The workbook with the status in its cells, or None if it is too old to have such a cell."""
    content = io.BytesIO()
    with zipfile.ZipFile(workbook) as draft, zipfile.ZipFile(content, "w") as booked:
        texts = draft.read(_WORKBOOK_TEXTS).decode()
        if DRAFT_STATUS not in texts:
            return None
        for part in draft.infolist():
            if part.filename == _WORKBOOK_TEXTS:
                booked.writestr(part, _signed_off(texts, booking).replace(DRAFT_STATUS, status))
            else:
                booked.writestr(part, draft.read(part))
    return content.getvalue()


def _replace(path: Path, content: bytes | None) -> None:
    """Replace a file in one step, or delete it if there is no content."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        if content is None:
            path.unlink(missing_ok=True)
        else:
            partial.write_bytes(content)
            partial.replace(path)
    except PermissionError as error:
        raise PermissionError(
            f"{path} cannot be written, so the booking is unchanged. If the file is open in "
            "another program, close it and book the run again"
        ) from error
    finally:
        partial.unlink(missing_ok=True)
