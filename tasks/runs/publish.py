"""Copy a finished run from the cache to the output folder, and write its manifest.

The run's folder appears whole or not at all, and no file in it is ever changed afterwards.
"""

import itertools
import shutil
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from schemas.sections.selections import SelectionEntry
from tasks.runs.stored import FORMAT_VERSION, INPUTS, MANIFEST
from tasks.store.cache import (
    Artifact,
    CacheEntry,
    Store,
    damaged_files,
    flush_to_disk,
    move_into_place,
    read_json,
    write_json,
)
from tasks.text import progress
from tasks.text.wording import listed

PROVENANCE_FILE = "provenance.json"
"""The report stage's record of the settings and inputs, which becomes part of the manifest."""
CHARTS_FILE = "charts.json"
"""The report stage's charts for Prefect's artifacts. The file is not part of the run."""
_RUN_ID_LENGTH = 12
RunFiles = dict[str, Artifact]
"""Files in the cache, by the path that they have in the run."""


def publish(
    store: Store,
    parent: str,
    report: CacheEntry,
    inputs: CacheEntry,
    stages: Sequence[CacheEntry],
    selections: Sequence[SelectionEntry] = (),
) -> Path:
    """Write the run as `<output>/<parent>/run=<id>`, and return that folder.

    The id is the start of the report's cache key, so it follows from the inputs, settings and
    code, and a repeat finds the same run. If that run has been altered, the id gets a suffix.
    """
    files = {
        name: report[name] for name in report.hashes if name not in (PROVENANCE_FILE, CHARTS_FILE)
    }
    # A stage with a workbook of its own, as the forms have, adds it to the run.
    files |= {name: one[name] for one in stages for name in one.hashes if name.endswith(".xlsx")}
    files |= {f"{INPUTS}/{name}": inputs[name] for name in inputs.hashes}
    for attempt in itertools.count(1):
        run_id = report.folder.name[:_RUN_ID_LENGTH] + (f"-{attempt}" if attempt > 1 else "")
        folder = store.output / parent / f"run={run_id}"
        if not folder.exists():
            _create_run(store, folder, files, _manifest(run_id, report, files, stages, selections))
        if _check_and_restore(store, folder, files):
            return folder
    raise AssertionError("unreachable")


def _hashes(files: RunFiles) -> dict[str, str]:
    return {name: file.sha256 for name, file in files.items()}


def _manifest(
    run_id: str,
    report: CacheEntry,
    files: RunFiles,
    stages: Sequence[CacheEntry],
    selections: Sequence[SelectionEntry],
) -> dict[str, object]:
    """The content of `manifest.json`."""
    return {
        "format_version": FORMAT_VERSION,
        "run_id": run_id,
        "created_at": datetime.now(UTC).isoformat(timespec="milliseconds"),
        **read_json(report[PROVENANCE_FILE].path),
        "selections": [one.model_dump(mode="json", exclude_defaults=True) for one in selections],
        "outputs": _hashes(files),
        "stages": [
            {
                "stage": entry.stage,
                "segment": entry.segment,
                "state": entry.state,
                "seconds": entry.seconds,
                "key": entry.folder.name,
            }
            for entry in stages
        ],
    }


def _create_run(store: Store, folder: Path, files: RunFiles, manifest: dict[str, object]) -> None:
    """Assemble the run in a scratch folder, and rename that to `folder`."""
    with store.scratch() as scratch:
        (scratch / INPUTS).mkdir()
        for name, file in files.items():
            flush_to_disk(shutil.copyfile(file.path, scratch / name))
        if damaged := damaged_files(scratch, _hashes(files)):
            raise OSError(f"{listed(damaged)} changed while being copied to {folder}")
        write_json(scratch / MANIFEST, manifest)
        flush_to_disk(scratch / MANIFEST)
        folder.parent.mkdir(exist_ok=True)
        try:
            move_into_place(scratch, folder)
        except OSError:
            if not folder.exists():  # Otherwise the same run, started twice, got there first.
                raise


def _check_and_restore(store: Store, folder: Path, files: RunFiles) -> bool:
    """Whether the run in `folder` is intact, once any deleted files have been put back.

    A file that was altered may be someone's work, so such a run is left as it is.
    """
    consequence = "It is left as it is, and the run gets a folder beside it."
    try:
        recorded = dict(read_json(folder / MANIFEST)["outputs"])
    except (OSError, ValueError, KeyError, TypeError):
        progress.say(f"{folder} has no readable manifest. {consequence}")
        return False
    damaged = damaged_files(folder, recorded)
    cached = _hashes(files)
    if any((folder / name).exists() or cached.get(name) != recorded[name] for name in damaged):
        progress.say(f"{folder} has been altered ({listed(damaged)}). {consequence}")
        return False
    for name in damaged:
        (folder / name).parent.mkdir(exist_ok=True)
        with store.scratch() as scratch:
            move_into_place(shutil.copyfile(files[name].path, scratch / "copy"), folder / name)
        progress.say(f"Restored {name}, which was missing from the run.")
    return True
