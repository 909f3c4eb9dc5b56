"""Free the cache's disk space, but never from under a run that is using it."""

import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from reserving_core.errors import InputError
from tasks.store.cache import SCRATCH, Store

_USERS = "users"
"""Holds a lock file for each run in progress. The system releases that of a killed one."""


@contextmanager
def using_cache(store: Store) -> Iterator[None]:
    """Also clears away what killed runs left half written."""
    own = FileLock(store.made(_USERS) / uuid.uuid4().hex)
    with _gate(store):
        if not _in_use(store):
            shutil.rmtree(store.root / SCRATCH, ignore_errors=True)
        own.acquire()
    try:
        yield
    finally:
        own.release()


def prune(store: Store, days: float) -> tuple[int, int]:
    """Remove the results that no run has used for so many days. Gives their number and bytes."""
    if not store.root.is_dir():
        return 0, 0
    count, size, limit = 0, 0, time.time() - days * 86_400
    with _gate(store):
        if _in_use(store):
            message = f"A run is using the cache in {store.output}. Prune when it has finished."
            raise InputError("cache_in_use", message)
        for stage in _real_folders(store.root):
            for entry in _real_folders(stage):
                if stage.name == SCRATCH or entry.stat().st_mtime <= limit:
                    count += 1
                    size += sum(file.lstat().st_size for file in entry.iterdir())
                    shutil.rmtree(entry)
    return count, size


def _real_folders(parent: Path) -> list[Path]:
    """A link could lead out of the cache."""
    return [one for one in parent.iterdir() if one.is_dir() and not one.is_symlink()]


def _gate(store: Store) -> FileLock:
    return FileLock(store.root / "gate.lock")


def _in_use(store: Store) -> bool:
    for path in list(store.root.glob(f"{_USERS}/*")):
        try:
            with FileLock(path, timeout=0):
                pass
        except Timeout:
            return True
        with suppress(OSError):
            path.unlink()
    return False
