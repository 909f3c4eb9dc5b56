"""Open a finished run, and read its tables, settings and inputs.

A run is a folder whose manifest records the SHA-256 of every other file in it. A file is checked
against that hash whenever it is read.
"""

from dataclasses import dataclass
from datetime import date
from pathlib import Path, PurePosixPath
from types import MappingProxyType
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from reserving_core.errors import InputError
from schemas.sections.data import AMOUNT_TABLES, Data
from tasks.project.configuration import Project, validated
from tasks.store.cache import Artifact, damaged_files, read_json

FORMAT_VERSION = 2
"""The version of a run's layout. Whoever raises it must keep the earlier layouts readable here.

Format 2 may keep a ledger, snapshots and exchange rates among its inputs. It also has the columns
of the standard exhibit, and the table `paid_by_kind`, which format 1 lacks.
"""
MANIFEST = "manifest.json"
INPUTS = "inputs"
"""The folder in which a run keeps a validated copy of its input tables."""
_REQUIRED_KEYS = {"run_id", "created_at", "package_version", "settings", "inputs", "outputs"}
_KEPT_DATA_SETTINGS = ("accidents_from", "exclude_segments", "only_segments", "currency")


@dataclass(frozen=True)
class Run:
    """A finished quarter-end run or backtest."""

    folder: Path
    manifest: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> "Run":
        """Read a run's manifest. Raises `InputError` if it is damaged or from a later release."""
        try:
            manifest = dict(read_json(folder / MANIFEST))
            version = int(manifest["format_version"])
            is_readable = version > FORMAT_VERSION or _is_valid_manifest(manifest)
        except (OSError, ValueError, KeyError, TypeError):
            is_readable = False
        if not is_readable:
            message = f"{folder} has no readable {MANIFEST}. Restore the run from a backup."
            raise InputError("damaged_run", message)
        if version > FORMAT_VERSION:
            message = f"{folder} was written by a later release. Upgrade reserving-pipeline."
            raise InputError("later_format", message)
        return cls(folder.resolve(), manifest)

    @property
    def id(self) -> str:
        return str(self.manifest["run_id"])

    @property
    def valuation_date(self) -> date | None:
        """The valuation date, or None for a backtest, which has several."""
        text = self.manifest.get("valuation_date")
        return date.fromisoformat(text) if text else None

    @property
    def is_partial(self) -> bool:
        """Whether the run was limited to some segments by `data.only_segments`."""
        return bool(self.manifest["settings"]["data"]["only_segments"])

    def file(self, name: str) -> Artifact:
        """One of the run's files. Raises `InputError` if it is missing or has been altered."""
        expected_hash = self.manifest["outputs"].get(name)
        if damaged_files(self.folder, {name: expected_hash}):
            message = f"{name} in {self.folder} is missing or altered. Restore it from a backup."
            raise InputError("damaged_run", message)
        return Artifact(self.folder / name, expected_hash)

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's output tables, such as "reserves"."""
        return pd.read_parquet(self.file(f"{name}.parquet").path)

    def problems(self) -> list[str]:
        """A phrase for each file that is missing or has been altered."""
        return [
            f"{name} {'has been altered' if (self.folder / name).exists() else 'is missing'}"
            for name in damaged_files(self.folder, self.manifest["outputs"])
        ]

    def project(self, **changes: object) -> Project:
        """A project that repeats the run: its settings, applied to its own copy of the inputs.

        `changes` replace top-level settings, such as `output`.
        """
        input_files = [name for name in self.manifest["outputs"] if name.startswith(f"{INPUTS}/")]
        input_paths = [self.file(name).path for name in input_files]
        recorded = self.manifest["settings"]
        # A segment's record is complete. As a plain table it would inherit the shared factors
        # again, even one that the actuary's selections had cleared.
        segments = {name: MappingProxyType(own) for name, own in recorded["segments"].items()}
        data = _data_settings(recorded["data"], input_paths)
        values = recorded | {"data": data, "segments": segments} | changes
        day = self.valuation_date or date.fromisoformat(self.manifest["complete_until"])
        return Project(validated(values, self.folder / MANIFEST), self.folder, day)


def _data_settings(recorded: dict[str, Any], input_paths: list[Path]) -> dict[str, Any]:
    """A run's `[data]` settings, changed to read the run's own copy of each input table."""
    settings = {key: recorded[key] for key in _KEPT_DATA_SETTINGS if key in recorded}
    for path in input_paths:
        table = path.stem
        source = recorded.get(table) or {}
        keys = Data.source_type(table).kept_for_stored_copy
        kept = {key: source[key] for key in keys if source.get(key) is not None}
        if table in ("claims", *AMOUNT_TABLES):
            # Some columns are read only if they are mapped, and every stored one must be.
            kept["columns"] = {name: name for name in pq.read_schema(path).names}
        if table == "case_estimates":
            # The run accepted them, so they are not judged again.
            kept.setdefault("changes", False)
        settings[table] = {"path": f"{INPUTS}/{table}.parquet"} | kept
    return settings


def _is_valid_manifest(manifest: dict[str, Any]) -> bool:
    """Whether a manifest has every key that we read, and lists no file outside the run."""
    has_keys = manifest.keys() >= _REQUIRED_KEYS
    return has_keys and all(map(_stays_inside_run, dict(manifest["outputs"])))


def _stays_inside_run(file_name: str) -> bool:
    path = PurePosixPath(file_name.replace("\\", "/"))
    return not path.is_absolute() and ".." not in path.parts and ":" not in file_name
