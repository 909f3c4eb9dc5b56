"""The cache. It decides what is computed; Prefect only shows the outcome.

A job's key is a hash of its arguments and of the code that it runs. A job can see nothing but its
arguments, so nothing that it reads can be missing from its key. A file among them counts by its
content, so a stage that is rebuilt with the same result leaves the later ones cached.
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
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock
from pydantic import BaseModel

from reserving_core.errors import InputError
from tasks.store.code_digest import code_digest

SCRATCH = "scratch"
_RECORD = "entry.json"


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def file_hash(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb", buffering=0) as file:
        while block := file.read(2**16):
            digest.update(block)
    return digest.hexdigest()


def damaged_files(folder: Path, hashes: dict[str, str]) -> list[str]:
    return [
        name
        for name, expected in hashes.items()
        if not (folder / name).is_file() or file_hash(folder / name) != expected
    ]


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def write_json(path: Path, value: object) -> None:
    text = json.dumps(value, indent=2, ensure_ascii=False, default=_plain)
    path.write_text(text + "\n", encoding="utf-8")


def replace_json(path: Path, value: object) -> None:
    """A reader sees the old content or the new, whenever the writer stops."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}")
    try:
        write_json(draft, value)
        flush(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """Otherwise a power cut can leave a renamed file empty."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@dataclass(frozen=True)
class Artifact:
    path: Path
    sha256: str


@dataclass(frozen=True)
class Job:
    stage: str
    segment: str | None
    build: Callable[..., None]
    """Called with an empty folder to write to, and the arguments."""
    arguments: dict[str, Any]
    also_runs: tuple[str, ...] = ()
    """Modules that `build` reaches through the method registry."""

    @cached_property
    def key(self) -> str:
        code = code_digest(self.build.__module__, *self.also_runs)
        content = json.dumps([self.stage, self.segment, self.arguments, code], default=_plain)
        return hashlib.sha256(content.encode()).hexdigest()[:24]


@dataclass(frozen=True)
class CacheEntry:
    """A finished job's files."""

    stage: str
    segment: str | None
    folder: Path
    hashes: dict[str, str]
    seconds: float
    """How long it took when it was computed."""
    state: str = field(default="Completed", compare=False)

    def __getitem__(self, name: str) -> Artifact:
        return Artifact(self.folder / name, self.hashes[name])

    def get(self, name: str) -> Artifact | None:
        return self[name] if name in self.hashes else None

    def __contains__(self, name: str) -> bool:
        return name in self.hashes


@dataclass(frozen=True)
class Store:
    output: Path

    @property
    def root(self) -> Path:
        return self.output / ".cache"

    def find(self, job: Job) -> CacheEntry | None:
        """The job's entry, if every one of its files is as it was written."""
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
        record = read_json(self._folder(job) / _RECORD)
        hashes = dict(record["hashes"])
        return CacheEntry(job.stage, job.segment, self._folder(job), hashes, record["seconds"])

    def compute(self, job: Job, overwrite: bool = False) -> CacheEntry:
        """Build the entry aside and move it in whole, so that a half-written one is never seen."""
        folder = self._folder(job)
        with self.scratch() as scratch:
            started = time.perf_counter()
            job.build(scratch, **job.arguments)
            hashes = {path.name: file_hash(path) for path in sorted(scratch.iterdir())}
            seconds = round(time.perf_counter() - started, 3)
            write_json(scratch / _RECORD, {"hashes": hashes, "seconds": seconds})
            folder.parent.mkdir(exist_ok=True)
            if folder.exists():
                with FileLock(self.root / "replace.lock"):
                    if not (old := self.find(job)) or (overwrite and old.hashes != hashes):
                        shutil.rmtree(folder, ignore_errors=True)
            try:
                scratch.rename(folder)
            except OSError:
                if not self.find(job):  # Otherwise another run finished the same job first.
                    raise
        return self.open(job)

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """An empty folder on the store's own disk, removed afterwards unless it was moved."""
        folder = self.made(f"{SCRATCH}/{uuid.uuid4().hex[:12]}")
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def made(self, name: str) -> Path:
        """A folder in the cache, created if need be."""
        try:
            (self.root / name).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            if is_disk_full(error):
                raise
            raise InputError(
                "bad_output",
                f"Nothing can be written to {self.output}: {error.strerror}. Set output to a "
                "folder that you may write to.",
            ) from None
        return self.root / name

    def _folder(self, job: Job) -> Path:
        return self.root / job.stage / job.key


def _plain(value: object) -> object:
    if isinstance(value, Artifact):
        return value.sha256
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, date):
        return value.isoformat()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    raise TypeError(f"{type(value).__name__} cannot be part of a cache key")
