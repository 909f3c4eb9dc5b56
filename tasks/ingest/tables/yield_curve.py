"""Read `[data.yield_curve]`: a table of maturities and rates, or one curve from EIOPA's workbook.

Either way the result is the same table, so a run's stored copy needs none of these settings.
"""

from datetime import date

import numpy as np
import pandera.pandas as pandera
import pyarrow as pa

from reserving_core.errors import Finding, InputError
from schemas.sections.curve import YieldCurveSource
from schemas.sources import Source
from tasks.ingest.formats import eiopa_workbook
from tasks.ingest.formats.eiopa_workbook import ADJUSTED_SHEET, BASIC_SHEET, PublishedCurve
from tasks.ingest.formats.header import normalise
from tasks.ingest.tables.input_files import InputFile
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.stacking import StatedTotal, stack_files
from tasks.text.wording import listed, quoted, suggest

_CODES_BY_CURRENCY = {
    "EUR": "EUR AT BE BG CY DE EE ES FI FR GR HR IE IT LT LU LV MT NL PT SI SK",
    "CHF": "CH LI",
    "GBP": "UK GB",
} | {
    # An ISO currency code starts with the code of its country.
    currency: currency[:2]
    for currency in (
        *("AUD", "BGN", "BRL", "CAD", "CLP", "CNY", "COP", "CZK", "DKK", "HKD", "HRK", "HUF"),
        *("INR", "ISK", "JPY", "KRW", "MXN", "MYR", "NOK", "NZD", "PLN", "RON", "RUB", "SEK"),
        *("SGD", "THB", "TRY", "TWD", "USD", "ZAR"),
    )
}
"""EIOPA's codes for the curves in each currency. The first is the currency's own curve."""
_CODES_BY_OTHER_NAME = {"czechrepublic": "CZ", "czechia": "CZ", "gb": "UK", "uk": "GB", "usa": "US"}
_CURVE_DATE = "curve date"
"""The key of the curve's date among the things that are recorded about its file."""
_DATED_PATH = 'path = "EIOPA_RFR_{valuation_date:%Y%m%d}_Term_Structures.xlsx"'


def stack_yield_curve(
    table_name: str,
    schema: pandera.DataFrameSchema,
    source: Source,
    files: list[InputFile],
    reporting_currency: str | None = None,
) -> tuple[InputTable, list[StatedTotal]]:
    """The unparsed yield curve, as `stack_files` gives any other table."""
    assert isinstance(source, YieldCurveSource)
    is_published = any(eiopa_workbook.is_eiopa_workbook(file.content.path) for file in files)
    sheet = _sheet_of_spot_rates(source) if is_published else None
    if sheet is None:
        _refuse_choice_of_curve(source, files[0].name)
        return stack_files(table_name, schema, source, files)
    if len(files) > 1:
        raise InputError(
            "bad_setting",
            f"data.yield_curve.path matches {listed(file.name for file in files)}, but a run "
            f"discounts with one of EIOPA's workbooks. Name it by its date, as in {_DATED_PATH}.",
        )
    [file] = files
    published = eiopa_workbook.read_curves(file.content.path, file.name, sheet)
    curve = _choose_curve(published.curves, source, reporting_currency, file.name)
    columns = {"maturity": published.maturities, "rate": curve.rates}
    if sheet == ADJUSTED_SHEET:  # The risk margin needs the curve without the adjustment too.
        basic = eiopa_workbook.read_curves(file.content.path, file.name, BASIC_SHEET)
        rates = _choose_curve(basic.curves, source, reporting_currency, file.name).rates
        by_maturity = dict(zip(basic.maturities, rates, strict=True))
        columns["basic_rate"] = [by_maturity.get(years, "") for years in published.maturities]
    inferred = {"format": "EIOPA", "sheet": sheet, "curve": curve.name}
    table = InputTable(
        table_name,
        [file.name],
        file_index=np.zeros(len(curve.rates), np.int32),
        row_number=np.array(published.row_numbers, np.int32),
        headers=dict.fromkeys(columns, curve.name) | {"maturity": "maturity"},
        raw={name: pa.chunked_array([cells]) for name, cells in columns.items()},
        findings=_findings_about_choice(curve, sheet, reporting_currency),
        inferred_by_file=[inferred | {_CURVE_DATE: curve.reference_date.isoformat()}],
    )
    return table, []


def check_curve_date(table: InputTable | None, valuation_date: date) -> list[Finding]:
    """Warn if EIOPA's curve is that of another date. A plain table of rates has no date.

    It is not an error, because a fast close may use the month before, and a backtest or an
    analysis of movement reads today's inputs at earlier dates.
    """
    curve_date = table.inferred_by_file[0].get(_CURVE_DATE) if table is not None else None
    if table is None or curve_date in (None, valuation_date.isoformat()):
        return []
    message = (
        f"The yield curve in {table.files[0]} is that of {curve_date}, but the valuation date is "
        f"{valuation_date}. The discounted reserve and the risk margin therefore rest on another "
        "date's interest rates; the undiscounted reserve is not affected. Download the workbook "
        f"for the valuation date. With {_DATED_PATH} in [data.yield_curve], each run finds its own."
    )
    return [Finding("warning", "curve_date", message)]


def _sheet_of_spot_rates(source: YieldCurveSource) -> str | None:
    """Which of EIOPA's sheets to read, or None if `sheet` names one that the user has added."""
    if source.sheet is None:
        return ADJUSTED_SHEET if source.volatility_adjustment else BASIC_SHEET
    named = {normalise(sheet): sheet for sheet in (BASIC_SHEET, ADJUSTED_SHEET)}
    sheet = named.get(normalise(source.sheet))
    if eiopa_workbook.is_shocked_sheet(source.sheet):
        problem = "holds shocked rates, which are not used to discount a reserve"
    elif sheet == BASIC_SHEET and source.volatility_adjustment:
        problem = "has no volatility adjustment, though volatility_adjustment is true"
    else:
        return sheet
    raise InputError(
        "bad_setting",
        f"data.yield_curve.sheet names {quoted(source.sheet)}, which {problem}. Remove the setting "
        "sheet: volatility_adjustment chooses between EIOPA's two sheets of spot rates.",
    )


def _refuse_choice_of_curve(source: YieldCurveSource, file_name: str) -> None:
    """Refuse the settings that choose among EIOPA's curves, where they would have no effect."""
    for setting in ("currency", "country", "volatility_adjustment"):
        if getattr(source, setting):
            raise InputError(
                "bad_setting",
                f"data.yield_curve.{setting} chooses a curve in EIOPA's workbook, but {file_name} "
                f"is not read as that workbook. Remove {setting}, or set path to EIOPA's file "
                "whose name ends in Term_Structures.xlsx.",
            )


def _choose_curve(
    curves: list[PublishedCurve],
    source: YieldCurveSource,
    reporting_currency: str | None,
    file_name: str,
) -> PublishedCurve:
    """The curve of the country if one is set, else of the currency or the reporting currency."""
    # A country is the header of its column, so it can also be given as the header of `rate`.
    rate_header = source.columns.get("rate")
    choices = {
        "data.yield_curve.country": source.country,
        "data.yield_curve.currency": source.currency,
        "data.yield_curve.columns.rate": rate_header if isinstance(rate_header, str) else None,
        "data.currency": reporting_currency,
    }
    setting = next((name for name, value in choices.items() if value), None)
    if setting is None:
        raise InputError(
            "bad_setting",
            f"{file_name} is EIOPA's workbook, with curves for {len(curves)} currencies and "
            'countries. Choose one in [data.yield_curve], as in currency = "EUR" or country = '
            '"Norway", or set the reporting currency, data.currency.',
        )
    curve = _find_curve(curves, str(choices[setting]), setting, file_name)
    if source.country and source.currency and not _is_in_currency(curve, source.currency):
        raise InputError(
            "bad_setting",
            f"[data.yield_curve] sets country = {quoted(source.country)} and currency = "
            f"{quoted(source.currency)}, but that country's curve is in another currency. Remove "
            "one of the two.",
        )
    return curve


def _find_curve(
    curves: list[PublishedCurve], wanted: str, setting: str, file_name: str
) -> PublishedCurve:
    """The curve with this name or code, or that of the currency with this code."""
    by_label = {normalise(label): curve for curve in curves for label in (curve.name, curve.code)}
    currency_codes = _CODES_BY_CURRENCY.get(wanted.strip().upper(), "").split()
    for label in (wanted, _CODES_BY_OTHER_NAME.get(normalise(wanted), wanted), *currency_codes):
        if normalise(label) in by_label:
            return by_label[normalise(label)]
    if setting.endswith("currency"):
        known = [
            currency
            for currency in sorted(_CODES_BY_CURRENCY)
            if any(_is_in_currency(curve, currency) for curve in curves)
        ]
        hint = f"It has curves in {listed(known, len(known))}."
    else:
        hint = suggest(wanted, [curve.name for curve in curves])
    raise InputError(
        "bad_setting",
        f"{file_name} has no curve for {quoted(wanted)}, which {setting} names. {hint} Set "
        "currency or country in [data.yield_curve], or give a table of maturity and rate.",
    )


def _is_in_currency(curve: PublishedCurve, currency: str) -> bool:
    currency = currency.strip().upper()
    return curve.code in (currency, *_CODES_BY_CURRENCY.get(currency, "").split())


def _findings_about_choice(
    curve: PublishedCurve, sheet: str, reporting_currency: str | None
) -> list[Finding]:
    findings = []
    # A reporting currency that is written as "€" or "kEUR" cannot be compared with the curve's.
    is_code = reporting_currency and len(reporting_currency) == 3 and reporting_currency.isalpha()
    if reporting_currency and is_code and not _is_in_currency(curve, reporting_currency):
        message = (
            f"Payments are discounted with EIOPA's curve for {curve.name}, but data.currency is "
            f"{reporting_currency}. The discounted reserve is right only if the claims will be "
            "paid in the curve's currency. Otherwise change currency or country in "
            "[data.yield_curve]."
        )
        findings.append(Finding("warning", "curve_currency", message))
    if sheet == ADJUSTED_SHEET:
        message = (
            f"EIOPA's curve for {curve.name} is used with the volatility adjustment, except for "
            "the risk margin, for which Solvency II prescribes the basic curve."
        )
        findings.append(Finding("note", "curve_adjusted", message))
    return findings
