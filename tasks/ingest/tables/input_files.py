"""Find the files of each input table, and read each with the reader that its content calls for.

This is the first step of a run. The files' hashes decide whether the cached books can be reused.
"""

import glob
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from reserving_core.errors import InputError
from schemas.sections.data import Data
from schemas.sources import Source
from tasks.ingest.formats import database, delimited, parquet, partitions, text, workbook
from tasks.ingest.formats.header import ColumnRequest
from tasks.ingest.formats.raw_table import RawTable
from tasks.store.cache import Artifact, file_hash
from tasks.text.wording import suggest


@dataclass(frozen=True)
class InputFile:
    """One file of an input table, or the saved result of its query."""

    name: str
    """What messages call it. The folder is included only if it is needed to tell files apart."""
    path: str
    """Its path as the configuration gives it, or as the configuration's pattern matched it."""
    content: Artifact
    """Where its bytes are, and their hash."""


FilesByTable = dict[str, list[InputFile]]
"""The files of each input table, by the table's name."""


def locate_input_files(
    data: Data, folder: Path, scratch: Path, hashed: bool = True
) -> FilesByTable:
    """Find the files of every table. The problems of all tables are raised as one error.

    Args:
        data: The `[data]` section of the configuration.
        folder: The folder to which its paths are relative.
        scratch: A folder in which to save the results of queries.
        hashed: Whether to hash the files. Only a run needs the hashes.
    """
    inputs = {}
    errors = []
    for table, source in data.sources.items():
        try:
            inputs[table] = _files_of_table(table, source, folder, scratch, hashed)
        except InputError as error:
            errors.append(error)
    if errors:
        raise InputError.combining(errors)
    return inputs


def require_files(data: Data, folder: Path) -> None:
    """Raise an error if a table's path matches no file. Nothing is read and no query is run."""
    for table, source in data.sources.items():
        matching_files(table, source, folder)


def require_unchanged(inputs: FilesByTable) -> None:
    """Raise an error if a file no longer has the hash that it had when it was located."""
    for files in inputs.values():
        for file in files:
            if _readable_content(file.name, file.content.path) != file.content:
                raise InputError(
                    "input_changed",
                    f"{file.name} changed while it was being read, so rows may be missing. Wait "
                    "until it has been written in full, and run again.",
                )


def read_file(path: Path, name: str, source: Source, request: ColumnRequest) -> RawTable:
    """Read the requested columns of one file. Its first bytes tell its format, not its name."""
    return partitions.read_with_partitions(path, request, partial(_read_format, path, name, source))


def _read_format(path: Path, name: str, source: Source, request: ColumnRequest) -> RawTable:
    if is_workbook(path):
        return workbook.read_workbook(path, name, source, request)
    if _starts_with(path, parquet.PARQUET_MAGIC):
        return parquet.read_parquet(path, name, request)
    content = text.read_bytes(path, name, compressed=_starts_with(path, text.GZIP_MAGIC))
    return delimited.read_delimited(content, name, source, request)


def is_workbook(path: Path) -> bool:
    """Whether a file starts as an Excel or OpenDocument workbook does."""
    return _starts_with(path, workbook.ZIP_MAGIC, workbook.OLE_MAGIC)


def _starts_with(path: Path, *signatures: bytes) -> bool:
    with path.open("rb") as stream:
        return stream.read(4).startswith(signatures)


def _files_of_table(
    table: str, source: Source, folder: Path, scratch: Path, hashed: bool
) -> list[InputFile]:
    """The files that a table's path matches, or the one file in which its query is saved."""
    if source.path is not None:
        paths = matching_files(table, source, folder)
    else:
        assert source.url_env is not None
        assert source.query is not None
        database.save_query(table, source.url_env, source.query, scratch / table)
        paths = {f"the {table} query": scratch / table}
    names_clash = len({Path(written).name for written in paths}) < len(paths)
    return [
        InputFile(
            name=written
            if names_clash or partitions.partition_values(path)
            else Path(written).name,
            path=written,
            content=_readable_content(written, path, hashed),
        )
        for written, path in paths.items()
    ]


def matching_files(table: str, source: Source, folder: Path) -> dict[str, Path]:
    """The files that a table's `path` names, holds as a folder, or matches as a pattern.

    Each key is a path as the configuration would write it, and its value is the full path.
    """
    files: dict[str, Path] = {}
    for setting in source.paths:
        files |= _files_matching(table, setting, folder)
    return files


def _files_matching(table: str, setting: str, folder: Path) -> dict[str, Path]:
    """The files of one name, folder or pattern. There must be at least one."""
    pattern = Path(setting).expanduser()
    path = folder / pattern
    if path.is_file():
        return {setting: path}
    # Path.glob cannot take a pattern that is absolute.
    matches = sorted(glob.glob(str(pattern), root_dir=folder, recursive=True))  # noqa: PTH207
    files: dict[str, Path] = {}
    for match in [pattern] if path.is_dir() else map(Path, matches):
        if (folder / match).is_file():
            found = [] if partitions.is_bookkeeping(match) else [match]
        elif path.is_dir() or partitions.is_partition_folder(folder / match):
            found = [match / file for file in partitions.files_of_data_set(folder / match)]
        else:
            found = []
        files |= {file.as_posix(): folder / file for file in found}
    partitions.refuse_versioned_table(table, files.values())
    if files:
        return files
    if path.is_dir():
        example = f'path = "{pattern.as_posix()}/*.csv"'
        hint = f"That is a folder, and holds no Parquet. Name its files, as in {example}."
    else:
        hint = "Correct path, which is relative to the folder of the configuration file."
        neighbours = [file.name for file in sorted(path.parent.glob("*")) if file.is_file()]
        if neighbours:
            hint += f" {suggest(path.name, neighbours)}"
    raise InputError("missing_file", f"[data.{table}]: no file matches {path}. {hint}")


def _readable_content(name: str, path: Path, hashed: bool = True) -> Artifact:
    """The path and hash of a file, once it is known that the file can be opened."""
    try:
        path.open("rb").close()
        return Artifact(path, file_hash(path) if hashed else "")
    except OSError as error:
        raise InputError(
            "unreadable_file",
            f"{name} cannot be read: {error.strerror}. Check that you may read it, and that it is "
            "not open in another program.",
        ) from None
