"""Find the currency of each amount, and the rates that convert them to the reporting currency.

The whole history is converted at one set of rates, those of the valuation date. Converting each
payment at the rate of its own day would make exchange rates look like development.
"""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Floats, Ints
from tasks.ingest.claims.linking import LinkedRows
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.invalid_rows import InvalidRows
from tasks.ingest.tables.summed_columns import SUMMABLE
from tasks.ingest.values.parsing import factorise
from tasks.ingest.values.vocabulary import words_of
from tasks.text.wording import counted, listed, quoted

DAYS_UNTIL_A_RATE_IS_STALE = 31
_BLANK = -1
"""The code of a blank currency. It picks the last of the rates, which is 1."""

Rates = dict[str, float]
"""Units of the reporting currency for one unit of each currency."""


@dataclass(frozen=True, eq=False)
class Currencies:
    """The currency of each claim and amount, as a position in `names`."""

    names: list[str]
    reporting: str | None
    """The configured currency; or else the only one in the data; or None if there is none."""
    of_claim: Ints
    """Shape (claims,)."""
    of_row: dict[str, Ints]
    """For each table of amounts, by its name. Shape (rows,)."""

    @property
    def need_conversion(self) -> bool:
        return bool(set(self.names) - {self.reporting})

    def factors(self, rates: Rates) -> Floats:
        """The rate of each of `names`, and then 1 for a blank."""
        return np.array([*(rates[name] for name in self.names), 1.0])


def find_currencies(
    claims: InputTable,
    claim_rows: Ints,
    sources: list[LinkedRows],
    reporting: str | None,
    has_rates: bool,
) -> Currencies:
    """An amount is in the currency on its own row, or else in its claim's.

    Several currencies with no rates are refused, since adding them up would be wrong.
    """
    tables = [
        table for table in (claims, *(linked.table for linked in sources)) if "currency" in table
    ]
    if not tables:
        if has_rates:
            raise InputError(
                "missing_column",
                "There are exchange rates, but no table says which currency its amounts are in, so "
                "nothing would be converted. Give the header for the claims or the transactions, "
                'as in columns = { currency = "Your header" }, or remove [data.exchange_rates].',
            )
        return Currencies([], reporting, np.zeros(0, np.int64), {})
    written = {
        name
        for table in tables
        for name in table["currency"].filter(table.valid).unique().to_pylist()
    }
    names = sorted({name.upper() for name in written} - {""})
    of_claim = _codes(claims, names)[claim_rows]
    of_row = {}
    for linked in sources:
        codes = _codes(linked.table, names)
        if (is_blank := codes == _BLANK).any():
            codes[is_blank] = np.append(of_claim, _BLANK).take(linked.claim[is_blank], mode="wrap")
        of_row[linked.table.name] = codes

    currencies = Currencies(
        names, reporting or (names[0] if len(names) == 1 else None), of_claim, of_row
    )
    if currencies.need_conversion and not has_rates:
        raise InputError("mixed_currencies", _no_rates_message(currencies, tables[0]))
    if currencies.need_conversion or (names and not reporting):
        for linked in sources:
            _report_blanks(linked, currencies)
    if currencies.need_conversion and reporting:
        for linked in sources:
            _report_converted_amounts(linked.table, reporting)
    return currencies


def _codes(table: InputTable, names: list[str]) -> Ints:
    if "currency" not in table:
        return np.full(len(table), _BLANK, np.int16)
    written, codes = factorise(table["currency"])
    positions = pd.Index(names, dtype="str").get_indexer(
        [name.upper() for name in written.to_pylist()]
    )
    return positions.astype(np.int16)[codes]


def _no_rates_message(currencies: Currencies, table: InputTable) -> str:
    message = (
        f"The amounts are in {listed(currencies.names, 12)} (column '{table.headers['currency']}' "
        f"of {table.files[0]})"
    )
    if currencies.reporting:
        message += f", the reporting currency is {currencies.reporting},"
    return (
        f"{message} and there are no exchange rates, so they cannot be added up. Set "
        "data.currency, and give a table of currency and rate as [data.exchange_rates]. If the "
        "amounts have been "
        "converted already, do not map the column, and set "
        f'data.ignore_columns = ["{table.headers["currency"]}"].'
    )


def _report_blanks(linked: LinkedRows, currencies: Currencies) -> None:
    table = linked.table
    is_blank = currencies.of_row[table.name] == _BLANK
    rows = np.flatnonzero(is_blank & table.valid & (linked.claim >= 0))
    if len(rows) and not any(finding.code == "blank_currency" for finding in table.findings):
        message = (
            f"No currency is given for {counted(len(rows), 'row')} of the {table.name} table "
            f"({table.name_rows(rows)}), which are taken to be in {currencies.reporting}. If they "
            "are not, their amounts are wrong: fill in the currency."
        )
        table.findings.append(Finding("warning", "blank_currency", message))


def _report_converted_amounts(table: InputTable, reporting: str) -> None:
    """Warn if the header of an amount says that it is in the reporting currency already."""
    signs = {reporting.lower(), "base", "converted", "reporting", "functional"}
    headers = [table.headers[name] for name in SUMMABLE if name in table.headers]
    if converted := [header for header in headers if signs & set(words_of(header).split())]:
        message = (
            f"The column {quoted(converted[0])} of {listed(table.files, 2)} seems to be in "
            f"{reporting} already, and is converted again. If so, the amounts of foreign claims "
            "are wrong: read the column in the original currency, or remove "
            "[data.exchange_rates]."
        )
        table.findings.append(Finding("warning", "converted_twice", message))


def rates_on(
    day: date, table: InputTable, currencies: Currencies, fixed: Rates
) -> tuple[Rates, list[Finding]]:
    """The latest rate of each currency in the table that is dated on or before `day`.

    A rate in `fixed` overrules the table.
    """
    assert currencies.reporting is not None
    header = table.headers["rate"]
    if re.search(
        rf"\b(per|pro|par|je) (1 )?{re.escape(currencies.reporting.lower())}\b", words_of(header)
    ):
        raise InputError(
            "bad_rate",
            f"The column {quoted(header)} of {table.files[0]} seems to give the units of each "
            f"currency for one {currencies.reporting}. A rate must be the other way round, or the "
            "converted amounts are wrong. Give a column with 1 divided by each of these.",
        )
    frame = table.to_frame()[table.valid]
    if "date" in frame:
        frame = frame[frame["date"] <= pd.Timestamp(day)].sort_values("date")
    latest = frame.assign(currency=frame["currency"].str.upper()).groupby("currency").last()
    rates: Rates = {currencies.reporting: 1.0} | latest["rate"].to_dict() | fixed
    if rates[currencies.reporting] != 1:
        raise InputError(
            "bad_rate",
            f"{table.files[0]} gives the reporting currency, {currencies.reporting}, a rate of "
            f"{rates[currencies.reporting]:g}, so its rates seem to be into another currency. Give "
            f"each as {currencies.reporting} for one unit, or correct data.currency.",
        )
    if missing := sorted(set(currencies.names) - set(rates)):
        refusal = InputError(
            "missing_rate",
            f"{table.files[0]} has no rate for {listed(missing, 12)}"
            f"{f' on or before {day}' if 'date' in frame else ''}, so those amounts cannot be "
            f"converted. Add a row with the {currencies.reporting} for one unit.",
        )
        raise InvalidRows.of([table], refusal)
    foreign = [name for name in currencies.names if name != currencies.reporting]
    used = listed((f"1 {name} = {rates[name]:g} {currencies.reporting}" for name in foreign), 20)
    findings = [Finding("note", "exchange_rates", f"The whole history is converted at {used}.")]
    if "date" in frame and not fixed:
        dates = latest.loc[foreign, "date"]
        stale = dates[dates < pd.Timestamp(day) - pd.Timedelta(days=DAYS_UNTIL_A_RATE_IS_STALE)]
        if len(stale):
            message = (
                f"The latest exchange rate before {day} is of "
                f"{listed(f'{dated:%Y-%m-%d} for {name}' for name, dated in stale.items())}. The "
                "reserve in that currency is out by as much as its rate has moved since. Add the "
                f"rates of the valuation date to {table.files[0]}."
            )
            findings.append(Finding("warning", "stale_exchange_rates", message))
    return {name: rates[name] for name in currencies.names}, findings if foreign else []
