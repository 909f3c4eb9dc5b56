"""Remove old results from the cache, but never while a run is using it.

Each run in progress holds a lock file of its own. The system releases the lock of a run that is
killed, so a lock that can be taken belongs to a run that has ended.
"""

import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from reserving_core.errors import InputError
from tasks.store.cache import SCRATCH_FOLDER, Store

_RUN_LOCKS_FOLDER = "users"
_SECONDS_PER_DAY = 86_400


class Pruned(NamedTuple):
    """What `prune` removed."""

    results: int
    size_in_bytes: int


@contextmanager
def using_cache(store: Store) -> Iterator[None]:
    """Keep the cache from being pruned during this block.

    If no other run is in progress, this first clears away what killed runs left half written.
    """
    run_lock = FileLock(store.ensure_folder(_RUN_LOCKS_FOLDER) / uuid.uuid4().hex)
    with _gate_lock(store):
        if not _is_in_use(store):
            shutil.rmtree(store.root / SCRATCH_FOLDER, ignore_errors=True)
        run_lock.acquire()
    try:
        yield
    finally:
        run_lock.release()


def prune(store: Store, days: float) -> Pruned:
    """Remove the results that no run has used for this many days, and all unfinished work."""
    if not store.root.is_dir():
        return Pruned(0, 0)
    count = size = 0
    cutoff = time.time() - days * _SECONDS_PER_DAY
    with _gate_lock(store):
        if _is_in_use(store):
            raise InputError(
                "cache_in_use",
                f"A run is using the cache in {store.output}, so nothing was removed. Prune when "
                "it has finished.",
            )
        for stage in _subfolders(store.root):
            for entry in _subfolders(stage):
                if stage.name == SCRATCH_FOLDER or entry.stat().st_mtime <= cutoff:
                    count += 1
                    size += sum(file.lstat().st_size for file in entry.iterdir())
                    shutil.rmtree(entry)
    return Pruned(count, size)


def _subfolders(parent: Path) -> list[Path]:
    """The folders in `parent`, without links and junctions, which could lead out of it."""
    real_parent = parent.resolve()
    folders = filter(Path.is_dir, parent.iterdir())
    return [path for path in folders if path.resolve() == real_parent / path.name]


def _gate_lock(store: Store) -> FileLock:
    """The lock that keeps a run from starting while the cache is being cleared."""
    return FileLock(store.root / "gate.lock")


def _is_in_use(store: Store) -> bool:
    """Whether any run holds its lock. The lock files of ended runs are deleted on the way."""
    for path in list(store.root.glob(f"{_RUN_LOCKS_FOLDER}/*")):
        try:
            with FileLock(path, timeout=0):
                pass
        except Timeout:
            return True
        with suppress(OSError):
            path.unlink()
    return False
