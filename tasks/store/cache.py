"""The cache of stage results. It decides what is computed, and Prefect only shows the outcome.

A job's key is a hash of its arguments and of the code that it runs. A job can see nothing but its
arguments, so nothing that it reads can be missing from its key. A file among the arguments counts
by its content, so a stage that is computed again with the same result leaves later stages cached.

Each result is the folder `<output>/.cache/<stage>/<key>`.
"""

import dataclasses
import errno
import hashlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

from filelock import FileLock
from pydantic import BaseModel

from reserving_core.errors import InputError
from tasks.store.code_digest import code_digest

SCRATCH_FOLDER = "scratch"
"""The folder of the cache in which unfinished work is written."""
_ENTRY_RECORD = "entry.json"
"""In each result's folder: the hashes of its files, and the time that it took."""
_HASH_BLOCK_BYTES, _BYTES_WORTH_THREADS = 2**18, 2**24
_SECONDS_BETWEEN_MOVES = (0.01, 0.05, 0.2, 0.5, 1, 2, 4)


def is_disk_full(error: BaseException) -> bool:
    """Whether the error means that the disk, or the user's quota on it, is full."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def file_hash(path: Path) -> str:
    """The SHA-256 of a file's content, in hexadecimal."""
    digest = hashlib.sha256()
    with path.open("rb", buffering=0) as file:
        while block := file.read(_HASH_BLOCK_BYTES):
            digest.update(block)
    return digest.hexdigest()


def _file_hashes(paths: list[Path]) -> dict[str, str]:
    """The hash of each file, by its name. Large ones are hashed two at a time."""
    names = [path.name for path in paths]
    if sum(path.stat().st_size for path in paths) < _BYTES_WORTH_THREADS:
        return dict(zip(names, map(file_hash, paths), strict=True))
    with ThreadPoolExecutor(2) as pool:
        return dict(zip(names, pool.map(file_hash, paths), strict=True))


def damaged_files(folder: Path, hashes: dict[str, str]) -> list[str]:
    """The names of the files in `hashes` that are missing from the folder or have been altered."""
    return [
        name
        for name, expected in hashes.items()
        if not (folder / name).is_file() or file_hash(folder / name) != expected
    ]


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8-sig"))


def write_json(path: Path, value: object) -> None:
    """Write indented JSON. The value may hold dates, dataclasses and settings."""
    text = json.dumps(value, indent=2, ensure_ascii=False, default=_json_value)
    path.write_text(text + "\n", encoding="utf-8", newline="\n")


def replace_json(path: Path, value: object) -> None:
    """Replace a JSON file atomically: a reader sees all the old content or all the new."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}")
    try:
        write_json(draft, value)
        flush_to_disk(draft)
        move_into_place(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def move_into_place(source: Path, target: Path) -> None:
    """Rename a file over another, or a folder to a name that is free.

    Windows refuses while any program has one of the files open, as a virus scanner or OneDrive has
    for a moment after a file is written. So a refusal is tried again for some seconds.
    """
    for seconds in _SECONDS_BETWEEN_MOVES:
        try:
            source.replace(target)
            return
        except PermissionError:
            if target.is_dir():  # This is also how Windows says that the folder exists.
                raise
            time.sleep(seconds)
    source.replace(target)


def flush_to_disk(path: Path) -> None:
    """Force a file's content onto the disk. Without this, a power cut can empty a renamed file."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@dataclass(frozen=True)
class Artifact:
    """A file that a job reads. Only its hash, and not its path, enters the job's key."""

    path: Path
    sha256: str


@dataclass(frozen=True)
class Job:
    """One piece of cached work: a stage's function and all the arguments that it depends on."""

    stage: str
    segment: str | None
    """None for a stage that covers all segments."""
    build: Callable[..., None]
    """Called with an empty folder to write to, and then the arguments by name."""
    arguments: dict[str, Any]
    also_runs: tuple[str, ...] = ()
    """Modules that `build` runs without importing them, such as those of the chosen methods."""
    has_pieces: bool = False
    """Whether `build` also takes `cached`, a `CachedPiece`, to cache parts of its work apart."""

    @cached_property
    def key(self) -> str:
        """A hash of the stage, the segment, the arguments and the code."""
        code = code_digest(self.build.__module__, *self.also_runs)
        content = json.dumps([self.stage, self.segment, self.arguments, code], default=_json_value)
        return hashlib.sha256(content.encode()).hexdigest()[:24]

    def files_read(self) -> list[Path]:
        """The path of every `Artifact` in the arguments, however deeply it is nested."""
        paths = []

        def note_artifact(value: object) -> object:
            if isinstance(value, Artifact):
                paths.append(value.path)
            return None if isinstance(value, BaseModel) else _json_value(value)

        json.dumps(self.arguments, default=note_artifact)
        return paths


@dataclass(frozen=True)
class CacheEntry:
    """The files that a finished job wrote. Index it by a file's name to get an `Artifact`."""

    stage: str
    segment: str | None
    folder: Path
    hashes: dict[str, str]
    """The SHA-256 of each file, by its name."""
    seconds: float
    """How long the job took when it was computed."""
    state: str = field(default="Completed", compare=False)
    """Whether this run computed it ("Completed") or found it ("Cached")."""

    def __getitem__(self, name: str) -> Artifact:
        return Artifact(self.folder / name, self.hashes[name])

    def get(self, name: str) -> Artifact | None:
        return self[name] if name in self.hashes else None

    def __contains__(self, name: str) -> bool:
        return name in self.hashes


CachedPiece: TypeAlias = Callable[[Job], CacheEntry]
"""Returns the files of a smaller job, which it computes at once unless they are cached. A piece
costs no Prefect task. Its arguments and code must follow from those of the job that asks for it."""


@dataclass(frozen=True)
class Store:
    """The cache of one output folder. Several runs may use it at the same time."""

    output: Path

    @property
    def root(self) -> Path:
        return self.output / ".cache"

    def find(self, job: Job) -> CacheEntry | None:
        """The job's entry, or None if there is none or any of its files is missing or altered."""
        try:
            entry = self.open(job)
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if damaged_files(entry.folder, entry.hashes):
            return None
        with suppress(OSError):  # Pruning goes by the time of last use.
            os.utime(entry.folder)
        return entry

    def open(self, job: Job) -> CacheEntry:
        """The entry of a job that is known to have finished. Its files are not checked."""
        folder = self.entry_folder(job)
        record = read_json(folder / _ENTRY_RECORD)
        return CacheEntry(job.stage, job.segment, folder, dict(record["hashes"]), record["seconds"])

    def compute(self, job: Job, overwrite: bool = False) -> CacheEntry:
        """Run a job and store its result.

        The files are written to a scratch folder that is then renamed, so a half-written entry is
        never seen. An existing entry is replaced if it is damaged, or if `overwrite` is set and
        the new result differs.
        """

        def cached(piece: Job) -> CacheEntry:
            return (None if overwrite else self.find(piece)) or self.compute(piece, overwrite)

        folder = self.entry_folder(job)
        with self.scratch() as scratch:
            started = time.perf_counter()
            job.build(scratch, **job.arguments, **({"cached": cached} if job.has_pieces else {}))
            hashes = _file_hashes(sorted(scratch.iterdir()))
            seconds = round(time.perf_counter() - started, 3)
            write_json(scratch / _ENTRY_RECORD, {"hashes": hashes, "seconds": seconds})
            folder.parent.mkdir(exist_ok=True)
            if folder.exists():
                with FileLock(self.root / "replace.lock"):
                    existing = self.find(job)
                    if existing is None or (overwrite and existing.hashes != hashes):
                        shutil.rmtree(folder, ignore_errors=True)
            try:
                move_into_place(scratch, folder)
            except OSError:
                if not self.find(job):  # Otherwise another run finished the same job first.
                    raise
        return self.open(job)

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """An empty folder on the store's own disk, removed afterwards unless it was renamed."""
        folder = self.ensure_folder(f"{SCRATCH_FOLDER}/{uuid.uuid4().hex[:12]}")
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def ensure_folder(self, name: str) -> Path:
        """The folder of this name in the cache, created if it does not exist."""
        try:
            (self.root / name).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            if is_disk_full(error):
                raise
            raise InputError(
                "bad_output",
                f"Nothing can be written to {self.output}: {error.strerror}. Change the setting "
                "output to a folder that you may write to.",
            ) from None
        return self.root / name

    def entry_folder(self, job: Job) -> Path:
        """Where the job's result is, or will be."""
        return self.root / job.stage / job.key


def _json_value(value: object) -> object:
    """Convert a value that `json` does not know into one that it can write."""
    if isinstance(value, Artifact):
        return value.sha256
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, date):
        return value.isoformat()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    raise TypeError(f"{type(value).__name__} cannot be part of a cache key")
