"""Work out which of the user's headers to read for each standard column name.

A column is sought under its standard name, unless the table's `columns` setting gives a header.
"""

import pandera.pandas as pandera

from reserving_core.errors import InputError
from schemas.input_rules import DATE, TEXT, holds_codes, kind_of
from schemas.sources import Source
from tasks.ingest.formats.header import ColumnRequest
from tasks.ingest.formats.raw_table import RawTable
from tasks.text.wording import quoted, suggest

ColumnMapping = dict[str, list[str]]
"""The user's headers for each standard name. Only `segment`, `type` and `feature` may have more
than one.
"""


def map_columns(table: str, schema: pandera.DataFrameSchema, source: Source) -> ColumnMapping:
    """The headers for each of the schema's columns. A column that is mapped to "" is left out."""
    _require_standard_names(table, schema, source)
    mapping = {}
    for name, column in schema.columns.items():
        setting = source.columns.get(name, name)
        headers = list(filter(None, [setting] if isinstance(setting, str) else setting))
        if len(headers) > 1 and name not in ("segment", "type", "feature"):
            raise InputError(
                "bad_setting",
                f"data.{table}.columns.{name} lists {len(headers)} headers, but only amounts, "
                "segment, type and feature can be made of several columns. Name one column.",
            )
        if column.required and not headers:
            raise InputError(
                "bad_setting",
                f"data.{table}.columns.{name} is empty, but the {table} table needs this column. "
                "Give its header.",
            )
        if headers:
            mapping[name] = headers
    return mapping


def _require_standard_names(table: str, schema: pandera.DataFrameSchema, source: Source) -> None:
    """Refuse a setting for a single column if its key is not one of the table's standard names."""
    for setting in ("columns", "dayfirst", "date_format"):
        by_column = getattr(source, setting)
        if not isinstance(by_column, dict):
            continue
        for name in by_column:
            if name not in schema.columns:
                message = (
                    f"data.{table}.{setting}.{name}: unknown column. The key must be one of the "
                    f"standard names of the {table} table. {suggest(name, schema.columns)}"
                )
                if setting == "columns":
                    message += ' Write each entry as standard_name = "Your header".'
                raise InputError("bad_setting", message)


def request_columns(
    table: str, schema: pandera.DataFrameSchema, source: Source, mapping: ColumnMapping
) -> ColumnRequest:
    """What to ask of each file. An optional column becomes required once the user has mapped it."""
    pairs = [(name, header) for name, headers in mapping.items() for header in headers]
    kinds = {name: kind_of(schema.columns[name]) for name in mapping}
    required = {
        header: name
        for name, header in pairs
        if schema.columns[name].required or name in source.columns
    }
    return ColumnRequest(
        table,
        required,
        optional=tuple(header for _, header in pairs if header not in required),
        numeric=frozenset(header for name, header in pairs if kinds[name] != TEXT),
        dates=frozenset(header for name, header in pairs if kinds[name] == DATE),
        codes=frozenset(header for name, header in pairs if holds_codes(schema.columns[name])),
    )


def columns_present(
    mapping: ColumnMapping, raw_tables: list[RawTable], file_names: list[str]
) -> ColumnMapping:
    """The part of the mapping that the files have. Each column must be in all files, or in none."""
    present = {}
    for name, headers in mapping.items():
        in_file = [headers[0] in raw.columns for raw in raw_tables]
        if all(in_file):
            present[name] = headers
        elif any(in_file):
            raise InputError(
                "missing_column",
                f"{file_names[in_file.index(False)]} has no column {quoted(headers[0])}, though "
                f"{file_names[in_file.index(True)]} has. Give every file the same columns, or "
                f'leave this one unread with columns = {{ {name} = "" }}.',
            )
    return present
