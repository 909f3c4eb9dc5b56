"""Mark the run whose figures went into the accounts. The next movement starts from that run.

A run is never changed, so the bookings are kept in a file beside the runs of their date. So are the
copies of the booked run's reports.
"""

import getpass
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock

from reserving_core.errors import InputError
from tasks.runs.booked_report import write_booked_reports
from tasks.runs.stored import MANIFEST, Run
from tasks.store.cache import file_hash, read_json, replace_json

BOOKINGS_FILE = "booked.json"


def bookings(date_folder: Path) -> list[dict[str, str]]:
    """Every booking made for a valuation date, oldest first. The last one is in force."""
    path = date_folder / BOOKINGS_FILE
    try:
        # Reading the two keys that we rely on shows at once whether the file is damaged.
        return [
            {"run_id": str(booking["run_id"]), "manifest_sha256": booking["manifest_sha256"]}
            | booking
            for booking in read_json(path)
        ]
    except FileNotFoundError:
        return []
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            "damaged_run",
            f"{path} cannot be read, so it is not known which run is booked. Restore the file, or "
            "delete it and book the run again.",
        ) from None


def booked_id(date_folder: Path) -> str | None:
    """The id of the run that is booked for a valuation date, if any is."""
    history = bookings(date_folder)
    return history[-1]["run_id"] if history else None


def booking_in_force(run: Run) -> dict[str, str] | None:
    """The run's booking, or None if it was never booked or another run has replaced it."""
    history = bookings(run.folder.parent)
    return history[-1] if history and history[-1]["run_id"] == run.id else None


def book(run: Run, reason: str, reviewer: str = "") -> bool:
    """Book a run for its date. Returns False if it was already the booked one.

    The booking records the system's user, and the name of the `reviewer` if one is given.
    A reason is required to replace another run's booking. The booked copies of the reports are
    written in either case, so booking a run again restores them.
    """
    _require_bookable(run)
    date_folder = run.folder.parent
    with FileLock(date_folder / ".booking.lock"):
        if in_force := booking_in_force(run):
            write_booked_reports(run, in_force)
            return False
        earlier_id = booked_id(date_folder)
        if earlier_id and not reason.strip():
            raise InputError(
                "already_booked",
                f"Run {earlier_id} is already booked for {run.valuation_date}. To replace it, give "
                "a reason: on the review page, or with --reason.",
            )
        booking = {
            "run_id": run.id,
            "booked_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "booked_by": _user_name(),
            **({"reviewer": reviewer.strip()} if reviewer.strip() else {}),
            "reason": reason.strip(),
            "manifest_sha256": file_hash(run.folder / MANIFEST),
        }
        write_booked_reports(run, booking)
        replace_json(date_folder / BOOKINGS_FILE, [*bookings(date_folder), booking])
    return True


def integrity_problems(run: Run) -> list[str]:
    """A phrase for each missing or altered file, including a manifest altered since booking."""
    problems = run.problems()
    if any(
        booking["run_id"] == run.id
        and booking["manifest_sha256"] != file_hash(run.folder / MANIFEST)
        for booking in bookings(run.folder.parent)
    ):
        problems.append(f"{MANIFEST} has been altered since the run was booked")
    return problems


def _require_bookable(run: Run) -> None:
    """Only an intact quarter-end run of all segments can be booked."""
    if run.valuation_date is None:
        raise InputError("bad_run", f"Run {run.id} is a backtest. Book a quarter-end run.")
    if run.is_partial:
        raise InputError(
            "bad_run",
            f"Run {run.id} covers only some segments, so it cannot be booked. Run again without "
            "data.only_segments, and book that run.",
        )
    if problems := integrity_problems(run):
        raise InputError(
            "damaged_run",
            f"Run {run.id} cannot be booked: {problems[0]}. Run it again, and book the new run.",
        )


def _user_name() -> str:
    with suppress(OSError, KeyError, ImportError):  # A container's user may have no name.
        return getpass.getuser()
    return "unknown"
