"""Decompress a text file and decode it to UTF-8, ready for `delimited` to split into fields."""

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
"""The encoding that is reported for a file which is not Unicode, if the settings give none."""
_BLOCK_BYTES = limits.MAX_LINE_BYTES
_SINGLE_PASS_BYTES = 2**26
"""A gzip file that holds no more than this is decompressed only once."""
_BYTE_ORDER_MARKS = {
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


def read_bytes(path: Path, file_name: str, compressed: bool) -> bytes:
    """The content of a file, decompressed if it is gzip. A file over the size limit is refused."""
    if not compressed:
        limits.check_file_size(file_name, path.stat().st_size)
        return path.read_bytes()
    # A large file is measured first and read again, so that an oversized one is never in memory.
    blocks: list[bytes] = []
    size = 0
    for block in _decompressed_blocks(path, file_name):
        size += len(block)
        limits.check_file_size(file_name, size)
        if size <= _SINGLE_PASS_BYTES:
            blocks.append(block)
        else:
            blocks.clear()
    return b"".join(blocks or _decompressed_blocks(path, file_name))


def _decompressed_blocks(path: Path, file_name: str) -> Iterator[bytes]:
    try:
        with gzip.open(path) as stream:
            while block := stream.read(_BLOCK_BYTES):
                if len(block) == _BLOCK_BYTES and b"\n" not in block and b"\r" not in block:
                    raise limits.field_too_long(file_name)
                yield block
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(
            "unreadable_file",
            f"{file_name} is a damaged or incomplete gzip file ({error}). Copy or export it again.",
        ) from None


def to_utf8(content: bytes, file_name: str, encoding_setting: str | None) -> tuple[bytes, str]:
    """The content as UTF-8 with no byte-order mark, and the name of the encoding that it had.

    A byte-order mark overrules the setting. With neither, UTF-16 and UTF-8 are recognised from
    the bytes, and anything else is assumed to be Western European.
    """
    marked = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None
    )
    encoding = marked or encoding_setting or _unmarked_utf16(content[:4096])
    if encoding in (None, "utf-8") and _is_utf8(content):
        return content.removeprefix(codecs.BOM_UTF8), "utf-8"
    if encoding is None:
        _refuse_mixed_encodings(content, file_name)
        text, _ = codecs.charmap_decode(content, "strict", _WINDOWS_1252)
        return text.encode(), ASSUMED_CODE_PAGE
    try:
        return content.decode(encoding).removeprefix("\ufeff").encode(), encoding
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        remedy = "Save the file again as UTF-8"
        if not marked:
            remedy += ', or set encoding to the one that it has, such as "cp1252"'
        message = f"{file_name}, line {line:,}, is not {encoding} text. {remedy}."
        raise InputError("bad_encoding", message) from None


def _is_utf8(content: bytes) -> bool:
    """Whether the bytes are valid UTF-8. Arrow checks this without making a copy."""
    offsets = pa.py_buffer(np.array([0, len(content)], np.int64))
    try:
        pa.LargeStringArray.from_buffers(1, offsets, pa.py_buffer(content)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _unmarked_utf16(head: bytes) -> str | None:
    """The kind of UTF-16, if the start of the file shows it by a zero in every other byte."""
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 4 and min(even_zeros, odd_zeros) < len(head) / 16:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _refuse_mixed_encodings(content: bytes, file_name: str) -> None:
    """Refuse a file that is partly UTF-8. Read as a code page, it would spell a name two ways."""
    text = content.decode("utf-8", "replace")
    invalid_characters = text.count("\ufffd")
    valid_non_ascii = len(text) - len(text.encode("ascii", "ignore")) - invalid_characters
    if valid_non_ascii > invalid_characters / 4:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            "bad_encoding",
            f"{file_name} looks partly like UTF-8, but line {line:,} is not. With mixed encodings, "
            "one segment's name could be read in two ways. Save the whole file as UTF-8, or set "
            'encoding if it does have a single one, such as "cp1251".',
        )
