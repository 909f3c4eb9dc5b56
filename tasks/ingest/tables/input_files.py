"""Find the files behind each table, and open them by what they contain."""

import glob
from dataclasses import dataclass
from pathlib import Path

from reserving_core.errors import InputError
from schemas.data_settings import Data, Source
from tasks.ingest.formats import database, delimited, parquet, text, workbook
from tasks.ingest.formats.header import Request
from tasks.ingest.formats.sheet import Sheet
from tasks.store.cache import Artifact, file_hash
from tasks.text.wording import suggest


@dataclass(frozen=True)
class InputFile:
    name: str
    """For messages: without its folder, unless that is what tells it from another file."""
    path: str
    """As the settings give it."""
    content: Artifact


Inputs = dict[str, list[InputFile]]


def locate(data: Data, folder: Path, scratch: Path, hashed: bool = True) -> Inputs:
    """Each table's files. A query's result is saved in `scratch`. Only a run needs hashes."""
    inputs, errors = {}, []
    for table, source in data.sources.items():
        try:
            paths = _paths(table, source, folder, scratch)
            alike = len({Path(given).name for given in paths}) < len(paths)
            inputs[table] = [
                InputFile(
                    given if alike else Path(given).name, given, _content(given, path, hashed)
                )
                for given, path in paths.items()
            ]
        except InputError as error:
            errors.append(error)
    if errors:
        raise InputError.combining(errors)
    return inputs


def require_files(data: Data, folder: Path) -> None:
    for table, source in data.sources.items():
        if source.path is not None:
            matching_files(table, source.path, folder)


def require_unchanged(inputs: Inputs) -> None:
    for file in (file for files in inputs.values() for file in files):
        if _content(file.name, file.content.path) != file.content:
            message = f"{file.name} changed while it was being read. Run again when it is complete."
            raise InputError("input_changed", message)


def open_sheet(path: Path, name: str, source: Source, request: Request) -> Sheet:
    if is_workbook(path):
        return workbook.read_workbook(path, name, source, request)
    if _starts_with(path, parquet.PARQUET_MAGIC):
        return parquet.read_parquet(path, name, request)
    raw = text.read_bytes(path, name, compressed=_starts_with(path, text.GZIP_MAGIC))
    return delimited.read_delimited(raw, name, source, request)


def is_workbook(path: Path) -> bool:
    return _starts_with(path, workbook.ZIP_MAGIC, workbook.OLE_MAGIC)


def _starts_with(path: Path, *magic: bytes) -> bool:
    with path.open("rb") as stream:
        return stream.read(4).startswith(magic)


def _paths(table: str, source: Source, folder: Path, scratch: Path) -> dict[str, Path]:
    if source.path is None:
        assert source.url_env is not None
        assert source.query is not None
        database.save_query(table, source.url_env, source.query, scratch / table)
        return {f"the {table} query": scratch / table}
    return matching_files(table, source.path, folder)


def matching_files(table: str, setting: str, folder: Path) -> dict[str, Path]:
    pattern = Path(setting).expanduser()
    path = folder / pattern
    if path.is_file():
        return {setting: path}
    # Path.glob cannot take a pattern that is absolute.
    matches = sorted(glob.glob(str(pattern), root_dir=folder, recursive=True))  # noqa: PTH207
    # Excel keeps a lock file named ~$... beside a workbook that is open.
    files = {
        Path(match).as_posix(): folder / match
        for match in matches
        if (folder / match).is_file() and not Path(match).name.startswith("~$")
    }
    if files:
        return files
    if path.is_dir():
        hint = f'It is a folder: name its files, as in "{setting.rstrip("/")}/*.csv".'
    else:
        nearby = [one.name for one in sorted(path.parent.glob("*")) if one.is_file()]
        hint = "Paths are relative to the configuration. " + (
            suggest(path.name, nearby) if nearby else ""
        )
    raise InputError("missing_file", f"[data.{table}]: no file matches {path}. {hint}".strip())


def _content(name: str, path: Path, hashed: bool = True) -> Artifact:
    try:
        path.open("rb").close()
        return Artifact(path, file_hash(path) if hashed else "")
    except OSError as error:
        message = f"{name} cannot be read: {error.strerror}. Check that no other program holds it."
        raise InputError("unreadable_file", message) from None
