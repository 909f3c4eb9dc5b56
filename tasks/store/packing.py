"""Store the core's objects in Parquet between stages, exactly and without pickle.

A value may be a frozen dataclass or a named tuple of `reserving_core`, a tuple, a list, a dict with
text keys, an array, a data frame, an index of text, a date, a number, a string or None, nested to
any depth. A data frame loses its index.

Each long array becomes a column. Everything else goes into the "layout", a JSON description in the
file's metadata. That format is private to the cache, whose keys change with the code.
"""

import base64
import dataclasses
import importlib
import json
import math
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

_CORE = "reserving_core."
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


def pack(path: Path, value: object, shared: Sequence[object] = ()) -> None:
    """Write a value to a file that `unpack` reads.

    The objects in `shared`, such as the book, are left out wherever the value holds them. `unpack`
    must be given the same ones.
    """
    arrays: dict[str, pa.Array] = {}
    positions = {id(one): position for position, one in enumerate(shared)}
    layout = json.dumps(_layout_of(value, "value", arrays, positions))
    # Parquet reads flat columns several times faster than lists, so short ones are padded.
    rows = max(map(len, arrays.values()), default=0)
    columns = {
        name: pa.chunked_array([array, pa.nulls(rows - len(array), array.type)])
        for name, array in arrays.items()
    }
    table = pa.table(columns or {"value": [0]}, metadata={"layout": layout})
    pq.write_table(table, path, compression="none", use_dictionary=False, write_statistics=False)


def unpack(path: Path, shared: Sequence[object] = ()) -> Any:
    """The value that `pack` wrote. Its arrays may be read-only."""
    table = read_table(path)
    return _rebuild(json.loads(table.schema.metadata[b"layout"]), table, shared)


def _layout_of(
    value: Any, name: str, arrays: dict[str, pa.Array], shared: dict[int, int]
) -> object:
    """The layout of a value. Its long arrays are added to `arrays`, under names from `name`."""

    def layouts(items: Iterable[tuple[Any, Any]]) -> dict[Any, object]:
        return {key: _layout_of(item, f"{name}.{key}", arrays, shared) for key, item in items}

    if id(value) in shared:
        return {"shared": shared[id(value)]}
    if isinstance(value, np.ndarray | np.datetime64):
        return _array_layout(value, name, arrays)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, pd.Index):
        arrays[name] = pa.chunked_array(pa.array(value, pa.large_string())).combine_chunks()
        return {"text": name, "size": len(value)}
    if isinstance(value, pd.DataFrame):
        return {"frame": layouts(value.items())}
    if isinstance(value, pd.Series):
        if isinstance(value.dtype, np.dtype) and value.dtype.kind in _FIXED_WIDTH_KINDS:
            return _array_layout(value.to_numpy(), name, arrays)
        arrays[name] = pa.table({name: value})[name].combine_chunks()
        return {"column": name, "dtype": str(value.dtype), "size": len(value)}
    if isinstance(value, date):
        return {"date": value.isoformat()}
    if isinstance(value, dict):
        return {"dict": layouts(value.items())}
    if isinstance(value, list):
        return {"list": list(layouts(enumerate(value)).values())}
    if (names := _field_names(type(value))) is not None:
        fields = layouts((field, getattr(value, field)) for field in names)
        return {"module": type(value).__module__, "class": type(value).__name__, "fields": fields}
    if isinstance(value, tuple):
        return list(layouts(enumerate(value)).values())
    return value


def _array_layout(value: Any, name: str, arrays: dict[str, pa.Array]) -> object:
    """The layout of an array, which holds a short one and names the column of a long one."""
    if value.nbytes <= _SHORT_ARRAY_BYTES and value.dtype.kind in _FIXED_WIDTH_KINDS:
        text = base64.b64encode(value.tobytes()).decode()
        return {"bytes": text, "dtype": str(value.dtype), "shape": value.shape}
    flat = value.ravel()
    arrays[name] = pa.array(flat.view(np.int64) if flat.dtype.kind == "M" else flat)
    return {"array": name, "dtype": str(value.dtype), "shape": value.shape}


def _field_names(kind: Any) -> Sequence[str] | None:
    """The fields of one of the core's dataclasses or named tuples, or None for any other type."""
    if not isinstance(kind, type) or not kind.__module__.startswith(_CORE):
        return None
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return getattr(kind, "_fields", None)


def _rebuild(layout: Any, table: pa.Table, shared: Sequence[object]) -> Any:
    """The value that a layout describes, with its long arrays taken from `table`."""

    def values(layouts: dict[str, Any]) -> dict[str, Any]:
        return {key: _rebuild(item, table, shared) for key, item in layouts.items()}

    match layout:
        case {"bytes": text, "dtype": dtype, "shape": shape}:
            return np.frombuffer(base64.b64decode(text), dtype).reshape(shape)[()]
        case {"array": name, "dtype": dtype, "shape": shape}:
            return table[name][: math.prod(shape)].to_numpy().view(dtype).reshape(shape)
        case {"text": name, "size": size}:
            return pd.Index(table[name][:size].to_pandas(), dtype="str")
        case {"column": name, "dtype": dtype, "size": size}:
            return table[name][:size].to_pandas().astype(dtype)
        case {"frame": columns}:
            return pd.DataFrame(values(columns))
        case {"date": text}:
            return date.fromisoformat(text)
        case {"shared": position}:
            return shared[position]
        case {"dict": items}:
            return values(items)
        case {"list": items}:
            return [_rebuild(item, table, shared) for item in items]
        case list():
            return tuple(_rebuild(item, table, shared) for item in layout)
        case {"module": module, "class": name, "fields": fields}:
            # Only the core's modules are imported, so a file cannot name any other code to run.
            in_core = module.startswith(_CORE)
            stored_type: Any = getattr(importlib.import_module(module), name) if in_core else None
            if _field_names(stored_type) is None:
                raise ValueError(f"{module}.{name} is not a type that the cache stores")
            return stored_type(**values(fields))
    return layout
