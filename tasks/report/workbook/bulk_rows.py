"""Put the rows of long tables into a finished workbook, a whole column at a time.

XlsxWriter handles one cell at a time, which for the output tables would take longer than all the
rest of the report. So it writes only the first and the last row of such a table. The rows between
them are added to the sheet's XML afterwards, in the cell styles of the first (ECMA-376, part 1,
section 18.3.1).
"""

import io
import re
import zipfile
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_col_to_name

MAX_CELL_CHARACTERS = 32_767
_EXCEL_DAY_ZERO = np.datetime64("1899-12-30")
_NEEDS_CODE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")
"""What XML cannot hold is written as _xHHHH_, and so is the start of a text that looks like it."""
_FAST_COMPRESSION = 2


class BulkRows(NamedTuple):
    """Rows that are still to be added to a sheet."""

    sheet_number: int
    """Counted from 1."""
    model_row: int
    """The number, counted from 1, of the row that they follow. It has a cell in every column."""
    frame: pd.DataFrame


def with_bulk_rows(workbook: bytes, pending: list[BulkRows]) -> bytes:
    """The workbook with these rows in place."""
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(content, "w") as target:
        for part in source.infolist():
            xml = source.read(part)
            for rows in pending:
                if part.filename == f"xl/worksheets/sheet{rows.sheet_number}.xml":
                    xml = _inserted(xml, rows)
            target.writestr(part, xml, compresslevel=_FAST_COMPRESSION)
    return content.getvalue()


def _inserted(sheet: bytes, rows: BulkRows) -> bytes:
    start = sheet.index(f'<row r="{rows.model_row}"'.encode())
    end = sheet.index(b"</row>", start) + len(b"</row>")
    styles = re.findall(r'<c r="[A-Z]+\d+"( s="\d+")?', sheet[start:end].decode())
    numbers = pa.array(rows.model_row + 1 + np.arange(len(rows.frame))).cast(pa.string())
    cells = [
        _joined(f'<c r="{xl_col_to_name(at)}', numbers, f'"{style}', _contents(column)).fill_null(
            ""
        )
        for at, (style, (_, column)) in enumerate(zip(styles, rows.frame.items(), strict=True))
    ]
    xml = "".join(_joined('<row r="', numbers, '">', *cells, "</row>").to_pylist())
    return sheet[:end] + xml.encode() + sheet[end:]


def _contents(column: pd.Series) -> pa.Array:
    """Each cell's XML from its type onwards, which is null for a cell with no value."""
    kind = column.dtype.kind
    if kind == "b":
        return _joined(' t="b"><v>', pa.array(column.to_numpy(int)).cast(pa.string()), "</v></c>")
    if kind in "fiM":
        if kind == "M":
            values = (column.to_numpy() - _EXCEL_DAY_ZERO) / np.timedelta64(1, "D")
        else:
            values = column.to_numpy(float, na_value=np.nan)
        texts = pa.array(values, mask=~np.isfinite(values)).cast(pa.string())
        return _joined("><v>", texts, "</v></c>")
    codes, distinct = pd.factorize(column)
    texts = pa.array([_escaped(str(text)) or None for text in distinct], pa.string())
    opening = ' t="inlineStr"><is><t xml:space="preserve">'
    return _joined(opening, texts.take(pa.array(codes, mask=codes < 0)), "</t></is></c>")


def _escaped(text: str) -> str:
    coded = _NEEDS_CODE.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:MAX_CELL_CHARACTERS])
    return escape(coded)


def _joined(*parts: str | pa.Array) -> pa.Array:
    """Join texts element by element. The result is null wherever a part is."""
    return pc.binary_join_element_wise(*parts, "")
