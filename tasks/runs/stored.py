"""Open a finished run."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from reserving_core.errors import InputError
from tasks.project.configuration import Project, validated
from tasks.store.cache import Artifact, damaged_files, read_json

FORMAT_VERSION = 1
"""Whoever raises it must keep the earlier layouts readable here."""
MANIFEST = "manifest.json"
INPUTS = "inputs"
_STILL_APPLY = {
    "claims": ("covariates",),
    "policies": ("covariates",),
    "triangles": (
        *("cumulative", "first_origin", "first_age", "development_grain"),
        *("dayfirst", "date_format"),
    ),
}
_REQUIRED = {"run_id", "created_at", "package_version", "settings", "inputs", "outputs"}


@dataclass(frozen=True)
class Run:
    folder: Path
    manifest: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> "Run":
        try:
            manifest = dict(read_json(folder / MANIFEST))
            version = int(manifest["format_version"])
            sound = version > FORMAT_VERSION or (
                manifest.keys() >= _REQUIRED and all(map(_is_inside, dict(manifest["outputs"])))
            )
        except (OSError, ValueError, KeyError, TypeError):
            sound = False
        if not sound:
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
        """None for a backtest."""
        text = self.manifest.get("valuation_date")
        return date.fromisoformat(text) if text else None

    @property
    def is_partial(self) -> bool:
        return bool(self.manifest["settings"]["data"]["only_segments"])

    def file(self, name: str) -> Artifact:
        """Refuses one that is not as it was written."""
        expected = self.manifest["outputs"].get(name)
        if damaged_files(self.folder, {name: expected}):
            message = f"{name} in {self.folder} is missing or altered. Restore it from a backup."
            raise InputError("damaged_run", message)
        return Artifact(self.folder / name, expected)

    def table(self, name: str) -> pd.DataFrame:
        return pd.read_parquet(self.file(f"{name}.parquet").path)

    def problems(self) -> list[str]:
        """Every file that is not as the manifest records it."""
        return [
            f"{name} {'has been altered' if (self.folder / name).exists() else 'is missing'}"
            for name in damaged_files(self.folder, self.manifest["outputs"])
        ]

    def project(self, **changes: object) -> Project:
        """Its settings, on its own copy of the inputs."""
        files = [name for name in self.manifest["outputs"] if name.startswith(f"{INPUTS}/")]
        tables, values = [self.file(name).path.stem for name in files], self.manifest["settings"]
        values = values | {"data": _data_settings(values["data"], tables)} | changes
        day = self.valuation_date or date.fromisoformat(self.manifest["complete_until"])
        return Project(validated(values, self.folder / MANIFEST), self.folder, day)


def _data_settings(recorded: dict[str, Any], tables: list[str]) -> dict[str, Any]:
    """A run's `[data]`, turned to its kept tables."""
    scope = {key: recorded[key] for key in ("accidents_from", "exclude_segments", "only_segments")}
    return scope | {
        name: {"path": f"{INPUTS}/{name}.parquet"}
        | {key: recorded[name][key] for key in _STILL_APPLY.get(name, ())}
        for name in tables
    }


def _is_inside(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/"))
    return not path.is_absolute() and ".." not in path.parts and ":" not in name
