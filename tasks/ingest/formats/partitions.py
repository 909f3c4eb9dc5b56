"""Data sets that Spark, Hive or pandas have written as a folder of files.

Such a data set may be partitioned: a column is left out of the files, and its value is in the name
of each file's folder, as in `claims/segment=motor/part-0.parquet`.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from reserving_core.errors import InputError
from tasks.ingest.formats.header import AllColumnsRequest, ColumnRequest, normalise
from tasks.ingest.formats.raw_table import RawTable

_PARTITION_FOLDER = re.compile(r"([^=]+)=(.*)")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_BOOKKEEPING = re.compile(
    r"_SUCCESS|_metadata|_common_metadata|_temporary|_(committed|started)_.*"
    r"|~\$.*|Thumbs\.db|desktop\.ini"
)
"""What Spark, Excel and Windows leave beside the data. Excel's ~$ file locks an open workbook."""
_TABLE_LOGS = {
    "_delta_log": "Delta Lake",
    ".hoodie": "Hudi",
    "../metadata/*.metadata.json": "Iceberg",
}


def is_bookkeeping(path: Path) -> bool:
    """Whether a file, given relative to the folder that is searched, is known not to be data."""
    return any(map(_BOOKKEEPING.fullmatch, path.parts))


def is_partition_folder(path: Path) -> bool:
    return _PARTITION_FOLDER.fullmatch(path.name) is not None and path.is_dir()


def files_of_data_set(folder: Path) -> list[Path]:
    """The data files in and below a folder, relative to it, if it holds a data set."""
    found = sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    files = [file for file in found if not any(part[0] in "._" for part in file.parts)]
    files = [file for file in files if not is_bookkeeping(file)]
    is_data_set = "_SUCCESS" in map(str, found) or any(
        file.suffix.lower() in (".parquet", ".pq") or partition_values(folder / file)
        for file in files
    )
    return files if is_data_set else []


def refuse_versioned_table(table: str, files: Iterable[Path]) -> None:
    """Refuse a table whose files keep old versions of rows, which only its log tells apart."""
    roots = {file.parents[len(partition_values(file))] for file in files}
    for root, (pattern, kind) in product(sorted(roots), _TABLE_LOGS.items()):
        if any(root.glob(pattern)):
            raise InputError(
                "unreadable_file",
                f"[data.{table}]: {root} is a table of {kind}. Its files may also hold rows that "
                "were since changed or deleted, which would be counted twice. Export the table as "
                "plain Parquet, or read it with query and url_env.",
            )


def partition_values(path: Path) -> dict[str, str]:
    """The columns that the folders directly above a file give it, each with its one value.

    Example:
        >>> partition_values(Path("run=1/claims/segment=fire%2Ftheft/part-0.parquet"))
        {'segment': 'fire/theft'}
    """
    values: dict[str, str] = {}
    for folder in path.parents:
        match = _PARTITION_FOLDER.fullmatch(folder.name)
        if match is None:
            break
        column, value = map(unquote, match.groups())
        values.setdefault(column, "" if value == _NULL_PARTITION else value)
    return values


def read_with_partitions(
    path: Path, request: ColumnRequest, read: Callable[[ColumnRequest], RawTable]
) -> RawTable:
    """Read a file with `read`, and add the requested columns that only its folders give."""
    values = partition_values(path)
    if not values:
        return read(request)
    by_name = {normalise(key): value for key, value in values.items()}
    wanted = (
        values if isinstance(request, AllColumnsRequest) else (*request.required, *request.optional)
    )
    in_folders = [header for header in wanted if normalise(header) in by_name]
    required = {key: name for key, name in request.required.items() if key not in in_folders}
    raw = read(replace(request, required=required, optional=(*request.optional, *in_folders)))
    constants = {
        header: pa.chunked_array([pa.repeat(by_name[normalise(header)], len(raw))])
        for header in in_folders
    }
    header = raw.header
    if raw.cells_of_row is None:  # Otherwise the header must stay as wide as the rows.
        header = list(dict.fromkeys([*header, *values]))
    return replace(raw, columns=constants | raw.columns, header=header)
