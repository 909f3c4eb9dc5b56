"""Finished runs: whole when they appear, and never changed afterwards."""

import itertools
import shutil
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from tasks import progress
from tasks.store import Entry, Store, damaged_files, read_json, write_json
from tasks.wording import listed

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
PROVENANCE = "provenance.json"
"""Written by the report stage, and folded into the manifest."""


def publish(store: Store, place: str, report: Entry, stages: Sequence[Entry]) -> Path:
    """The run's folder. Its id follows from inputs, settings and code, so a repeat finds it."""
    parent = store.output / place
    outputs = {name: sha256 for name, sha256 in report.hashes.items() if name != PROVENANCE}
    for attempt in itertools.count(1):
        run_id = report.folder.name[:12] + (f"-{attempt}" if attempt > 1 else "")
        folder = parent / f"run={run_id}"
        if not folder.exists():
            _create(store, folder, report, _manifest(run_id, report, outputs, stages), outputs)
        if _is_whole(store, folder, report):
            return folder
    raise AssertionError("unreachable")


def _manifest(
    run_id: str, report: Entry, outputs: dict[str, str], stages: Sequence[Entry]
) -> dict[str, object]:
    return {
        "format_version": FORMAT_VERSION,
        "run_id": run_id,
        "created_at": datetime.now(UTC).isoformat(timespec="milliseconds"),
        **read_json(report[PROVENANCE].path),
        "outputs": outputs,
        "stages": [describe_stage(entry) for entry in stages],
    }


def describe_stage(entry: Entry) -> dict[str, object]:
    return {
        "stage": entry.stage,
        "segment": entry.segment,
        "state": entry.state,
        "seconds": entry.seconds,
        "key": entry.folder.name,
    }


def _create(
    store: Store, folder: Path, report: Entry, manifest: dict[str, object], outputs: dict[str, str]
) -> None:
    with store.scratch() as scratch:
        for name in outputs:
            shutil.copyfile(report[name].path, scratch / name)
        if damaged := damaged_files(scratch, outputs):
            raise OSError(f"{listed(damaged)} changed while being copied to {folder}")
        write_json(scratch / MANIFEST, manifest)
        folder.parent.mkdir(exist_ok=True)
        try:
            scratch.rename(folder)
        except OSError:
            if not folder.exists():  # Otherwise the same run, started twice, got there first.
                raise


def _is_whole(store: Store, folder: Path, report: Entry) -> bool:
    """Puts back a deleted file. One that was altered is someone's work, and is left alone."""
    try:
        hashes = dict(read_json(folder / MANIFEST)["outputs"])
    except (OSError, ValueError, KeyError, TypeError):
        progress.say(f"{folder} has no readable manifest. It is left as it is.")
        return False
    damaged = damaged_files(folder, hashes)
    if any((folder / name).exists() or report.hashes.get(name) != hashes[name] for name in damaged):
        progress.say(f"{folder} has been altered ({listed(damaged)}). It is left as it is.")
        return False
    for name in damaged:
        with store.scratch() as scratch:
            Path(shutil.copyfile(report[name].path, scratch / name)).replace(folder / name)
        progress.say(f"Restored {name}, which was missing from the run.")
    return True
