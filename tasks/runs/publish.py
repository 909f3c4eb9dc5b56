"""Write a finished run: whole when it appears, and never changed afterwards."""

import itertools
import shutil
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from tasks.runs.stored import FORMAT_VERSION, INPUTS, MANIFEST
from tasks.store.cache import (
    Artifact,
    CacheEntry,
    Store,
    damaged_files,
    flush,
    read_json,
    write_json,
)
from tasks.text import progress
from tasks.text.wording import listed

PROVENANCE = "provenance.json"
"""Written by the report stage, and folded into the manifest."""
CHARTS = "charts.json"
"""Written by the report stage for Prefect's artifacts, and no part of the run."""
Files = dict[str, Artifact]


def publish(
    store: Store, place: str, report: CacheEntry, inputs: CacheEntry, stages: Sequence[CacheEntry]
) -> Path:
    """The run's folder. Its id follows from inputs, settings and code, so a repeat finds it."""
    files = {name: report[name] for name in report.hashes if name not in (PROVENANCE, CHARTS)}
    files |= {f"{INPUTS}/{name}": inputs[name] for name in inputs.hashes}
    for attempt in itertools.count(1):
        run_id = report.folder.name[:12] + (f"-{attempt}" if attempt > 1 else "")
        folder = store.output / place / f"run={run_id}"
        if not folder.exists():
            _create(store, folder, files, _manifest(run_id, report, files, stages))
        if _is_whole(store, folder, files):
            return folder
    raise AssertionError("unreachable")


def _hashes(files: Files) -> dict[str, str]:
    return {name: file.sha256 for name, file in files.items()}


def _manifest(
    run_id: str, report: CacheEntry, files: Files, stages: Sequence[CacheEntry]
) -> dict[str, object]:
    return {
        "format_version": FORMAT_VERSION,
        "run_id": run_id,
        "created_at": datetime.now(UTC).isoformat(timespec="milliseconds"),
        **read_json(report[PROVENANCE].path),
        "outputs": _hashes(files),
        "stages": [
            {"stage": entry.stage, "segment": entry.segment, "state": entry.state}
            | {"seconds": entry.seconds, "key": entry.folder.name}
            for entry in stages
        ],
    }


def _create(store: Store, folder: Path, files: Files, manifest: dict[str, object]) -> None:
    with store.scratch() as scratch:
        (scratch / INPUTS).mkdir()
        for name, file in files.items():
            flush(shutil.copyfile(file.path, scratch / name))
        if damaged := damaged_files(scratch, _hashes(files)):
            raise OSError(f"{listed(damaged)} changed while being copied to {folder}")
        write_json(scratch / MANIFEST, manifest)
        flush(scratch / MANIFEST)
        folder.parent.mkdir(exist_ok=True)
        try:
            scratch.rename(folder)
        except OSError:
            if not folder.exists():  # Otherwise the same run, started twice, got there first.
                raise


def _is_whole(store: Store, folder: Path, files: Files) -> bool:
    """Puts back a deleted file. One that was altered is someone's work, and is left alone."""
    try:
        hashes = dict(read_json(folder / MANIFEST)["outputs"])
    except (OSError, ValueError, KeyError, TypeError):
        progress.say(f"{folder} has no readable manifest. It is left as it is.")
        return False
    damaged, wanted = damaged_files(folder, hashes), _hashes(files)
    if any((folder / name).exists() or wanted.get(name) != hashes[name] for name in damaged):
        progress.say(f"{folder} has been altered ({listed(damaged)}). It is left as it is.")
        return False
    for name in damaged:
        (folder / name).parent.mkdir(exist_ok=True)
        with store.scratch() as scratch:
            shutil.copyfile(files[name].path, scratch / "copy").replace(folder / name)
        progress.say(f"Restored {name}, which was missing from the run.")
    return True
