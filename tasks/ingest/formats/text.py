"""From a file's bytes to UTF-8: decompression and encodings."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from reserving_core.errors import InputError
from tasks.ingest.formats import limits

GZIP_MAGIC = b"\x1f\x8b"
ASSUMED_CODE_PAGE = "cp1252 (assumed)"
_BLOCK = limits.LINE_BYTES
_TRUSTED_BYTES = 2**26
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Windows reads the five bytes that cp1252 leaves undefined as control characters.
_WINDOWS_1252 = "".join(
    bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)
)


def read_bytes(path: Path, file: str, compressed: bool) -> bytes:
    if not compressed:
        limits.check_size(file, path.stat().st_size)
        return path.read_bytes()
    # A large file is measured first and read again, so an oversized one is never held.
    held: list[bytes] = []
    size = 0
    for block in _decompress(path, file):
        size += len(block)
        limits.check_size(file, size)
        held = [*held, block] if size <= _TRUSTED_BYTES else []
    return b"".join(held or _decompress(path, file))


def _decompress(path: Path, file: str) -> Iterator[bytes]:
    try:
        with gzip.open(path) as stream:
            while block := stream.read(_BLOCK):
                if len(block) == _BLOCK and b"\n" not in block and b"\r" not in block:
                    raise limits.field_too_long(file)
                yield block
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        message = f"{file} is a damaged or incomplete gzip file ({error}). Copy it again."
        raise InputError("unreadable_file", message) from None


def to_utf8(data: bytes, file: str, given: str | None) -> tuple[bytes, str]:
    """The text without its byte-order mark, and the encoding. A mark overrules the setting."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or given or _wide_encoding(data[:4096])
    if encoding in (None, "utf-8") and _is_utf8(data):
        return data.removeprefix(codecs.BOM_UTF8), "utf-8"
    if encoding is None:
        _refuse_mixture(data, file)
        text, _ = codecs.charmap_decode(data, "strict", _WINDOWS_1252)
        return text.encode(), ASSUMED_CODE_PAGE
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode(), encoding
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        message = (
            f"{file}, line {line:,}, is not {encoding} text. Set encoding, or save it as UTF-8."
        )
        raise InputError("bad_encoding", message) from None


def _is_utf8(data: bytes) -> bool:
    offsets = pa.py_buffer(np.array([0, len(data)], np.int64))
    try:
        pa.LargeStringArray.from_buffers(1, offsets, pa.py_buffer(data)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 with no mark shows as a zero in every other byte."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_mixture(data: bytes, file: str) -> None:
    """Read as a code page, UTF-8 rows would spell one segment in two ways."""
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) - broken > broken / 4:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            "bad_encoding",
            f"{file} looks partly like UTF-8, but line {line:,} is not. Set encoding, or save the "
            "whole file as UTF-8.",
        )
