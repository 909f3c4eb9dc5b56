"""Read EIOPA's monthly workbook of risk-free rates, alone or in the zip archive that it comes in.

Two of its sheets hold the spot curves, without and with the volatility adjustment. Each has a row
of names such as "Euro" and "Austria", under it a row of identifiers such as
EUR_31_12_2025_SWP_LLP_20_EXT_40_UFR_3.30, then some parameters, and then a row for each maturity.
The shocked curves on the other sheets are formulas whose stored results can be stale.
"""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from reserving_core.errors import InputError
from tasks.ingest.formats import limits
from tasks.ingest.formats.header import normalise
from tasks.ingest.formats.workbook import read_sheet_text, sheet_names
from tasks.text.wording import quoted

BASIC_SHEET = "RFR_spot_no_VA"
ADJUSTED_SHEET = "RFR_spot_with_VA"
_IDENTIFIER = re.compile(r"([A-Z]{2,3})_(\d\d?)_(\d\d?)_(\d{4})_.*")
_MATURITY = re.compile(r"\d+")
_WORKBOOK_IN_ARCHIVE = re.compile(r"(?:.*/)?\w*Term_Structures\.xlsx", re.IGNORECASE)


@dataclass(frozen=True)
class PublishedCurve:
    """One column of a sheet of spot rates."""

    name: str
    """Such as "Euro" or "Italy"."""
    code: str
    """The start of its identifier, such as "EUR" or "IT"."""
    reference_date: date
    rates: list[str]
    """The annual spot rate at each of the sheet's maturities, as the text of its cell."""


@dataclass(frozen=True)
class CurveSheet:
    """The curves of one sheet, and the maturities that they share."""

    maturities: list[str]
    """In years."""
    row_numbers: list[int]
    """The row of each maturity."""
    curves: list[PublishedCurve]


def is_eiopa_workbook(path: Path) -> bool:
    """Whether a file is EIOPA's workbook of term structures, or a zip archive that holds it."""
    if not zipfile.is_zipfile(path):
        return False
    with suppress(InputError), _unpacked(path, path.name) as workbook:
        return not {BASIC_SHEET, ADJUSTED_SHEET}.isdisjoint(sheet_names(workbook, path.name))
    return False


def read_curves(path: Path, file_name: str, sheet: str) -> CurveSheet:
    """Every curve on one of the two sheets of spot rates."""
    with _unpacked(path, file_name) as workbook:
        if sheet not in sheet_names(workbook, file_name):
            raise _altered(file_name, f"it has no sheet {quoted(sheet)}")
        rows = read_sheet_text(workbook, file_name, sheet)
    identifier_row = next(
        (index for index, row in enumerate(rows) if any(map(_IDENTIFIER.fullmatch, row))), 0
    )
    if not identifier_row:
        raise _altered(file_name, f"sheet {quoted(sheet)} lacks the curves' names or identifiers")
    identifiers = {
        column: match
        for column, cell in enumerate(rows[identifier_row])
        if (match := _IDENTIFIER.fullmatch(cell))
    }
    label_column = min(identifiers) - 1
    rate_rows = [
        index
        for index in range(identifier_row + 1, len(rows))
        if _MATURITY.fullmatch(rows[index][label_column])
    ]
    if not rate_rows:
        raise _altered(file_name, f"sheet {quoted(sheet)} has no maturities")
    curves = [
        PublishedCurve(
            name=rows[identifier_row - 1][column].strip(),
            code=identifier[1],
            reference_date=_date_in(identifier, file_name),
            rates=[rows[index][column] for index in rate_rows],
        )
        for column, identifier in identifiers.items()
    ]
    maturities = [rows[index][label_column] for index in rate_rows]
    return CurveSheet(maturities, [index + 1 for index in rate_rows], curves)


def is_shocked_sheet(sheet: str) -> bool:
    """Whether this names one of the sheets of curves after the interest rate shocks."""
    return re.fullmatch(r"spot(no|with)vashock(up|down)", normalise(sheet)) is not None


def _date_in(identifier: re.Match[str], file_name: str) -> date:
    try:
        return date(int(identifier[4]), int(identifier[3]), int(identifier[2]))
    except ValueError:
        raise _altered(file_name, f"{quoted(identifier[0])} holds no date") from None


@contextmanager
def _unpacked(path: Path, file_name: str) -> Iterator[Path]:
    """The workbook itself, or a temporary copy of the one in EIOPA's archive."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                members = list(filter(_WORKBOOK_IN_ARCHIVE.fullmatch, archive.namelist()))
                if len(members) == 1:
                    limits.check_file_size(file_name, archive.getinfo(members[0]).file_size)
                    path = Path(folder, "curves.xlsx")
                    with archive.open(members[0]) as packed, path.open("wb") as copy:
                        shutil.copyfileobj(packed, copy)
        except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
            raise _altered(file_name, f"the archive cannot be unpacked ({error})") from None
        yield path


def _altered(file_name: str, cause: str) -> InputError:
    return InputError(
        "bad_curve",
        f"{file_name} looks like EIOPA's workbook of risk-free rates, but {cause}. Download it "
        "again, or give a table with the columns maturity and rate.",
    )
