"""Store the core's objects in Parquet between stages, exactly and without pickle.

A value may be a frozen dataclass or a named tuple of `reserving_core`, a tuple, a list, a dict with
text keys, an array, a data frame, an index of text, a date, a number, a string or None, nested to
any depth. A data frame loses its index.

The file has one column of 64-bit words, and the bytes of each long array are one row group of it.
Reading them is then a plain copy. Everything else goes into the "layout", a JSON description in the
file's metadata. That format is private to the cache, whose keys change with the code.
"""

import base64
import dataclasses
import importlib
import json
import threading
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

_CORE = "reserving_core."
_SMALL_FILE_BYTES, _LARGE_FILE_BYTES = 2**20, 2**26
_SHORT_ARRAY_BYTES = 2**15
"""An array up to this size goes into the layout, which costs less than a row group."""
_WORDS = pa.schema([pa.field("words", pa.int64(), nullable=False)])
_WORDS_PER_ROW_GROUP = 2**26
"""Arrow's limit. A longer array takes several row groups."""
_FIXED_WIDTH_KINDS = "biufM"
"""NumPy's codes for booleans, integers, floats and dates."""
_large_values: WeakValueDictionary[tuple[Path, int], Any] = WeakValueDictionary()
"""The contents of large files, for as long as some job holds them."""
_READING_LARGE_FILE = threading.Lock()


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
    row_groups: list[np.ndarray] = []
    positions = {id(one): position for position, one in enumerate(shared)}
    layout = json.dumps(_layout_of(value, row_groups, positions))
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    with pq.ParquetWriter(path, _WORDS, store_schema=False, **plain) as writer:
        for words in row_groups:
            writer.write_table(pa.table([words], schema=_WORDS), row_group_size=len(words))
        writer.add_key_value_metadata({"layout": layout})


def unpack(path: Path, shared: Sequence[object] = ()) -> Any:
    """The value that `pack` wrote. Its arrays may be read-only.

    Jobs that run side by side on a very large book get the same copy of it.
    """
    status = path.stat()
    if shared or status.st_size < _LARGE_FILE_BYTES:
        return _read(path, shared)
    with _READING_LARGE_FILE:
        key = path, status.st_mtime_ns
        value = _large_values.get(key) or _read(path, shared)
        if dataclasses.is_dataclass(value):
            _large_values[key] = value
        return value


def _read(path: Path, shared: Sequence[object]) -> Any:
    with pq.ParquetFile(path, buffer_size=_SMALL_FILE_BYTES, pre_buffer=False) as file:
        return _rebuild(json.loads(file.metadata.metadata[b"layout"]), file, shared)


def _layout_of(value: Any, row_groups: list[np.ndarray], shared: dict[int, int]) -> object:
    """The layout of a value. Its long arrays are added to `row_groups`."""

    def layouts(items: Iterable[tuple[Any, Any]]) -> dict[Any, object]:
        return {key: _layout_of(item, row_groups, shared) for key, item in items}

    if id(value) in shared:
        return {"shared": shared[id(value)]}
    if isinstance(value, np.ndarray | np.datetime64):
        return _array_layout(value, row_groups)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, pd.Index):
        return {"text": _arrow_layout(pa.array(value, pa.large_string()), row_groups)}
    if isinstance(value, pd.DataFrame):
        return {"frame": layouts(value.items())}
    if isinstance(value, pd.Series):
        if isinstance(value.dtype, np.dtype) and value.dtype.kind in _FIXED_WIDTH_KINDS:
            return _array_layout(value.to_numpy(), row_groups)
        column = pa.table({"values": value})["values"]
        return {"column": _arrow_layout(column, row_groups), "dtype": str(value.dtype)}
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


def _array_layout(value: Any, row_groups: list[np.ndarray]) -> object:
    """The layout of a NumPy array of numbers or dates."""
    if value.dtype.kind not in _FIXED_WIDTH_KINDS:
        raise TypeError(f"An array of {value.dtype} cannot be stored. Use a pandas index for text.")
    content = _bytes_layout(value.ravel().view(np.uint8), row_groups)
    return {"array": content, "dtype": str(value.dtype), "shape": value.shape}


def _arrow_layout(values: pa.Array | pa.ChunkedArray, row_groups: list[np.ndarray]) -> object:
    """The layout of an Arrow array, which is stored in Arrow's own format."""
    if pa.types.is_dictionary(values.type):  # That format keeps a dictionary apart.
        values = values.cast(values.type.value_type)
    # Copying it into one piece keeps chunks and slices from showing in the file's hash.
    pieces = values.chunks if isinstance(values, pa.ChunkedArray) else [values]
    values = pa.concat_arrays(pieces or [pa.array([], values.type)])
    batch = pa.record_batch({"values": values})
    parts = (np.frombuffer(part.serialize(), np.uint8) for part in (batch.schema, batch))
    return {"arrow": [_bytes_layout(part, row_groups) for part in parts]}


def _bytes_layout(content: np.ndarray, row_groups: list[np.ndarray]) -> object:
    """The layout of some bytes, which holds a few itself, and names the row groups of many."""
    if len(content) <= _SHORT_ARRAY_BYTES:
        return {"bytes": base64.b64encode(content.tobytes()).decode()}
    words = (np.pad(content, (0, -len(content) % 8)) if len(content) % 8 else content).view("<i8")
    first = len(row_groups)
    row_groups += np.split(words, range(_WORDS_PER_ROW_GROUP, len(words), _WORDS_PER_ROW_GROUP))
    return {"row_groups": list(range(first, len(row_groups))), "size": len(content)}


def _field_names(kind: Any) -> Sequence[str] | None:
    """The fields of one of the core's dataclasses or named tuples, or None for any other type."""
    if not isinstance(kind, type) or not kind.__module__.startswith(_CORE):
        return None
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return getattr(kind, "_fields", None)


def _rebuild(layout: Any, file: pq.ParquetFile, shared: Sequence[object]) -> Any:
    """The value that a layout describes, with its long arrays read from `file`."""

    def value(part: Any) -> Any:
        return _rebuild(part, file, shared)

    def values(layouts: dict[str, Any]) -> dict[str, Any]:
        return {key: value(item) for key, item in layouts.items()}

    match layout:
        case {"bytes": text}:
            return base64.b64decode(text)
        case {"row_groups": numbers, "size": size}:
            words = file.read_row_groups(numbers, use_threads=False)["words"]
            return words.to_numpy().view(np.uint8)[:size]
        case {"array": content, "dtype": dtype, "shape": shape}:
            return np.frombuffer(value(content), dtype).reshape(shape)[()]
        case {"arrow": parts}:
            schema, batch = map(pa.py_buffer, value(parts))
            return pa.ipc.read_record_batch(batch, pa.ipc.read_schema(schema))["values"].to_pandas()
        case {"text": content}:
            return pd.Index(value(content).array, dtype="str")
        case {"column": content, "dtype": dtype}:
            return value(content).astype(dtype)
        case {"frame": columns}:
            return pd.DataFrame(values(columns))
        case {"date": text}:
            return date.fromisoformat(text)
        case {"shared": position}:
            return shared[position]
        case {"dict": items}:
            return values(items)
        case {"list": items}:
            return list(map(value, items))
        case list():
            return tuple(map(value, layout))
        case {"module": module, "class": name, "fields": fields}:
            # Only the core's modules are imported, so a file cannot name any other code to run.
            in_core = module.startswith(_CORE)
            stored_type: Any = getattr(importlib.import_module(module), name) if in_core else None
            if _field_names(stored_type) is None:
                raise ValueError(f"{module}.{name} is not a type that the cache stores")
            return stored_type(**values(fields))
    return layout
