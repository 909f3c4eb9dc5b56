"""Keep the core's frozen dataclasses in Parquet between stages, exactly and with no pickle.

Each long array becomes a column, and the metadata holds the rest. The layout is
private to the cache, whose keys change with the code.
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

_SMALL_FILE = 2**20
_SHORT_ARRAY = 2**15
"""Bytes. As a column, each would be padded to the length of the longest."""


def read_table(path: Path) -> pa.Table:
    """For a small file, Arrow's threads and buffering cost more than the reading."""
    if path.stat().st_size < _SMALL_FILE:
        return pq.ParquetFile(pa.BufferReader(path.read_bytes()), pre_buffer=False).read(
            use_threads=False
        )
    with pq.ParquetFile(path) as file:
        return file.read()


def pack(path: Path, value: object) -> None:
    arrays: dict[str, pa.Array] = {}
    layout = json.dumps(_describe(value, "value", arrays))
    # Parquet reads flat columns several times faster than lists, so short ones are padded.
    rows = max(map(len, arrays.values()), default=0)
    columns = {
        name: pa.chunked_array([array, pa.nulls(rows - len(array), array.type)])
        for name, array in arrays.items()
    }
    table = pa.table(columns or {"value": [0]}, metadata={"layout": layout})
    pq.write_table(table, path, compression="none", use_dictionary=False, write_statistics=False)


def unpack(path: Path) -> Any:
    table = read_table(path)
    return _rebuild(json.loads(table.schema.metadata[b"layout"]), table)


def _describe(value: Any, name: str, arrays: dict[str, pa.Array]) -> object:
    if (
        isinstance(value, np.ndarray)
        and value.nbytes <= _SHORT_ARRAY
        and value.dtype.kind in "biufM"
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
        return [_describe(item, f"{name}.{index}", arrays) for index, item in enumerate(value)]
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: _describe(getattr(value, field.name), f"{name}.{field.name}", arrays)
            for field in dataclasses.fields(value)
        }
        return {"module": type(value).__module__, "class": type(value).__name__, "fields": fields}
    return value


def _rebuild(layout: Any, table: pa.Table) -> Any:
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
            ours = module.startswith("reserving_core.")
            kind: Any = getattr(importlib.import_module(module), name) if ours else None
            if not dataclasses.is_dataclass(kind) or not isinstance(kind, type):
                raise ValueError(f"{module}.{name} is not a type that the cache stores")
            return kind(**{key: _rebuild(item, table) for key, item in fields.items()})
    return layout
