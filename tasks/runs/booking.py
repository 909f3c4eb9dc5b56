"""Mark the run whose figures went into the accounts. The mark lies beside the runs of its date."""

import getpass
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock

from reserving_core.errors import InputError
from tasks.runs.stored import MANIFEST, Run
from tasks.store.cache import file_hash, read_json, replace_json

BOOKINGS = "booked.json"
"""Every booking of the date, the one in force last."""


def bookings(date_folder: Path) -> list[dict[str, str]]:
    try:
        return [
            {"run_id": str(one["run_id"]), "manifest_sha256": one["manifest_sha256"]} | one
            for one in read_json(date_folder / BOOKINGS)
        ]
    except FileNotFoundError:
        return []
    except (OSError, ValueError, KeyError, TypeError):
        message = (
            f"{date_folder / BOOKINGS} cannot be read. Restore it, or delete it and book again."
        )
        raise InputError("damaged_run", message) from None


def booked_id(date_folder: Path) -> str | None:
    return marks[-1]["run_id"] if (marks := bookings(date_folder)) else None


def book(run: Run, reason: str) -> bool:
    """False if it was the booked one already."""
    if run.valuation_date is None:
        raise InputError("bad_run", f"Run {run.id} is a backtest. Book a quarter-end run.")
    if run.is_partial:
        message = f"Run {run.id} has only some segments (data.only_segments). Book a whole run."
        raise InputError("bad_run", message)
    if found := problems(run):
        message = f"Run {run.id} cannot be booked: {found[0]}. Run it again, and book the new one."
        raise InputError("damaged_run", message)
    folder = run.folder.parent
    with FileLock(folder / ".booking.lock"):
        if (earlier := booked_id(folder)) == run.id:
            return False
        if earlier and not reason.strip():
            message = (
                f"Run {earlier} is already booked for {run.valuation_date}. To replace it, say "
                "why with --reason."
            )
            raise InputError("already_booked", message)
        mark = {
            "run_id": run.id,
            "booked_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "booked_by": _user(),
            "reason": reason.strip(),
            "manifest_sha256": file_hash(run.folder / MANIFEST),
        }
        replace_json(folder / BOOKINGS, [*bookings(folder), mark])
    return True


def problems(run: Run) -> list[str]:
    """The run's own, and a manifest that has changed since the run was booked."""
    marks = [one for one in bookings(run.folder.parent) if one["run_id"] == run.id]
    changed = any(one["manifest_sha256"] != file_hash(run.folder / MANIFEST) for one in marks)
    return run.problems() + [f"{MANIFEST} has been altered since the run was booked"] * changed


def _user() -> str:
    with suppress(OSError, KeyError, ImportError):  # A container's user may have no name.
        return getpass.getuser()
    return "unknown"
