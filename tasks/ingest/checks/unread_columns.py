"""Look in the columns that are not read for a sign that the amounts must not simply be added up.

A ledger that is given as a table of payments has a column that tells payments from changes in
reserves. A book in several currencies has a column of currency codes. Their headers can be
anything, so the values decide. A sample of rows finds the candidates, which are then read in full.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from reserving_core.errors import Finding, InputError
from schemas.data_settings import Data
from tasks.ingest.formats.header import normalise
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.values.vocabulary import kind_of_type, looks_like_currencies
from tasks.text.wording import counted, listed, quoted

TELLING_HEADER = re.compile(
    "currency|ccy|wahrung|währung|devise|^(trans\\w*|txn|payment|movement|cost)?(sub)?type$|^(trans\\w*|txn)code$"
)
"""Matches the normalised headers that suggest such a column, whatever its values."""


def check_unread_columns(tables: dict[str, InputTable], data: Data) -> None:
    """Refuse amounts that are plainly of different kinds, and add a warning where they may be."""
    ignored = set(map(normalise, data.ignore_columns))
    reads_currency = any(
        "currency" in table for name, table in tables.items() if name != "exchange_rates"
    )
    for table in tables.values():
        if table.name not in ("claims", "payments", "case_estimates", "transactions", "snapshots"):
            continue
        holds_payments = table.name == "payments" or (table.name == "claims" and "amount" in table)
        explained = set()
        for header, values in table.unread_codes.items():
            if normalise(header) in ignored:
                continue
            column = pd.Series(pd.array(values, dtype="str")).str.strip()[table.valid]
            names = sorted(set(column.unique()) - {""})
            if looks_like_currencies(header, names):
                explained.add(header)
                if not reads_currency:
                    table.findings += _currencies(table, header, names, data)
            elif holds_payments and _refuse_transactions(table, header, column):
                explained.add(header)
        if holds_payments:
            unexplained = [header for header in table.unread_headers if header not in explained]
            table.findings += _telling_headers(
                table, [h for h in unexplained if normalise(h) not in ignored]
            )


def _currencies(table: InputTable, header: str, names: list[str], data: Data) -> Iterator[Finding]:
    currencies = {name.upper() for name in names}
    if len(currencies | {data.currency} - {None}) < 2:
        return
    message = (
        f"The column {quoted(header)} of {listed(table.files, 2)} holds the currencies "
        f"{listed(sorted(currencies), 12)}, but is not read, so the amounts are added up as they "
        "stand. Unless they have been converted already, every figure is wrong. Set data.currency, "
        f'map currency = "{header}" and give [data.exchange_rates]; or, if they are converted, '
        f'set data.ignore_columns = ["{header}"].'
    )
    # An older configuration may rely on amounts that were converted in the extract.
    if data.knows_currencies:
        raise InputError("mixed_currencies", message)
    yield Finding("warning", "mixed_currencies", message)


def _refuse_transactions(table: InputTable, header: str, column: pd.Series) -> bool:
    """Refuse a column that marks some rows as reserves, or as recoveries that raise the paid.

    Returns whether all of its values are recognised kinds of payment, and so can be added up.
    """
    amounts = pd.Series(np.nan_to_num(table["amount"]))[table.valid]
    by_type = amounts.groupby(column).agg(["size", "sum"])
    kinds = by_type.index.map(kind_of_type).fillna("")
    is_payment = kinds.isin(["indemnity", "expense"])
    is_recovery = kinds == "recovery"
    is_wrong = kinds.str.startswith("reserve") | (is_recovery & (by_type["sum"] > 0))
    if not (is_payment.any() and is_wrong.any()):
        return bool((is_payment | (is_recovery & ~is_wrong)).all())
    found = [
        f"{quoted(name)} ({counted(int(row['size']), 'row')}, {row['sum']:,.2f})"
        for name, row in by_type[is_wrong].iterrows()
    ]
    raise InputError(
        "typed_transactions",
        f"{listed(table.files, 2)} is read as payments, but its column {quoted(header)} marks some "
        f"rows as {listed(found)}. Adding those to the payments would make the paid total and the "
        "reserve wrong. Give the file as [data.transactions], which `reserving init` can draft. If "
        f'every row really is a payment, set data.ignore_columns = ["{header}"].',
    )


def _telling_headers(table: InputTable, unread: list[str]) -> Iterator[Finding]:
    headers = [header for header in unread if TELLING_HEADER.search(normalise(header))]
    if headers:
        message = (
            f"The {'column' if len(headers) == 1 else 'columns'} {listed(map(quoted, headers))} of "
            f"{listed(table.files, 2)} {'is' if len(headers) == 1 else 'are'} not read, so every "
            "row counts as a payment, and all in one currency. The reserve is wrong if some rows "
            "are in another currency, or are changes in case estimates. If so, give the file as "
            "[data.transactions]. If not, list the column in data.ignore_columns."
        )
        yield Finding("warning", "unread_column", message)
