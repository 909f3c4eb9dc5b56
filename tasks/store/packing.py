"""Store the core's objects in Parquet between stages, exactly and without pickle.

A value may be a frozen dataclass of `reserving_core`, a plain tuple, an array, an index of text, a
date, a number, a string or None, nested to any depth. Lists and named tuples come back as plain
tuples at best, and dicts of arrays cannot be stored.

Each long array becomes a column. Everything else goes into the "layout", a JSON description in the
file's metadata. That format is private to the cache, whose keys change with the code.
"""

import base64
import dataclasses
import importlib
import json
import math
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

_SMALL_FILE_BYTES = 2**20
_SHORT_ARRAY_BYTES = 2**15
"""An array up to this size goes into the layout. As a column it would be padded to the longest."""
_FIXED_WIDTH_KINDS = "biufM"
"""NumPy's codes for booleans, integers, floats and dates."""


def read_table(path: Path) -> pa.Table:
    """Read a Parquet file as an Arrow table."""
    if path.stat().st_size < _SMALL_FILE_BYTES:
        # For a small file, Arrow's threads and buffering cost more than the reading.
        content = pa.BufferReader(path.read_bytes())
        return pq.ParquetFile(content, pre_buffer=False).read(use_threads=False)
    with pq.ParquetFile(path) as file:
        return file.read()


def pack(path: Path, value: object) -> None:
    """Write a value to a file that `unpack` reads."""
    arrays: dict[str, pa.Array] = {}
    layout = json.dumps(_layout_of(value, "value", arrays))
    # Parquet reads flat columns several times faster than lists, so short ones are padded.
    rows = max(map(len, arrays.values()), default=0)
    columns = {
        name: pa.chunked_array([array, pa.nulls(rows - len(array), array.type)])
        for name, array in arrays.items()
    }
    table = pa.table(columns or {"value": [0]}, metadata={"layout": layout})
    pq.write_table(table, path, compression="none", use_dictionary=False, write_statistics=False)


def unpack(path: Path) -> Any:
    """The value that `pack` wrote. Its arrays may be read-only."""
    table = read_table(path)
    return _rebuild(json.loads(table.schema.metadata[b"layout"]), table)


def _layout_of(value: Any, name: str, arrays: dict[str, pa.Array]) -> object:
    """The layout of a value. Its long arrays are added to `arrays`, under names from `name`."""
    if (
        isinstance(value, np.ndarray)
        and value.nbytes <= _SHORT_ARRAY_BYTES
        and value.dtype.kind in _FIXED_WIDTH_KINDS
    ):
        text = base64.b64encode(value.tobytes()).decode()
        return {"bytes": text, "dtype": str(value.dtype), "shape": value.shape}
    if isinstance(value, np.ndarray):
        flat = value.ravel()
        arrays[name] = pa.array(flat.view(np.int64) if flat.dtype.kind == "M" else flat)
        return {"array": name, "dtype": str(value.dtype), "shape": value.shape}
    if isinstance(value, pd.Index):
        arrays[name] = pa.chunked_array(pa.array(value, pa.large_string())).combine_chunks()
        return {"text": name, "size": len(value)}
    if isinstance(value, date):
        return {"date": value.isoformat()}
    if isinstance(value, tuple):
        return [_layout_of(item, f"{name}.{index}", arrays) for index, item in enumerate(value)]
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: _layout_of(getattr(value, field.name), f"{name}.{field.name}", arrays)
            for field in dataclasses.fields(value)
        }
        return {"module": type(value).__module__, "class": type(value).__name__, "fields": fields}
    return value


def _rebuild(layout: Any, table: pa.Table) -> Any:
    """The value that a layout describes, with its long arrays taken from `table`."""
    match layout:
        case {"bytes": text, "dtype": dtype, "shape": shape}:
            return np.frombuffer(base64.b64decode(text), dtype).reshape(shape)
        case {"array": name, "dtype": dtype, "shape": shape}:
            return table[name][: math.prod(shape)].to_numpy().view(dtype).reshape(shape)
        case {"text": name, "size": size}:
            return pd.Index(table[name][:size].to_pandas(), dtype="str")
        case {"date": text}:
            return date.fromisoformat(text)
        case list():
            return tuple(_rebuild(item, table) for item in layout)
        case {"module": module, "class": name, "fields": fields}:
            # Only the core's modules are imported, so a file cannot name any other code to run.
            in_core = module.startswith("reserving_core.")
            stored_type: Any = getattr(importlib.import_module(module), name) if in_core else None
            if not dataclasses.is_dataclass(stored_type) or not isinstance(stored_type, type):
                raise ValueError(f"{module}.{name} is not a type that the cache stores")
            return stored_type(**{key: _rebuild(item, table) for key, item in fields.items()})
    return layout
