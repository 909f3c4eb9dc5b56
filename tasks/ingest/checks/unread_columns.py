"""Look in the columns that are not read for a sign that the amounts must not simply be added up.

A ledger that is given as a table of payments has a column that tells payments from changes in
reserves. A book in several currencies has a column of currency codes. Their headers can be
anything, so the values decide.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from reserving_core.errors import Finding, InputError
from schemas.sections.data import Data
from tasks.ingest.formats.header import normalise
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.summed_columns import MINUS
from tasks.ingest.values.parsing import factorise
from tasks.ingest.values.vocabulary import (
    are_debit_and_credit,
    is_reversal,
    kind_of_type,
    looks_like_currencies,
    words_of,
)
from tasks.text.wording import counted, listed, quoted

TELLING_HEADER = re.compile(
    r"currency|ccy|wahrung|währung|devise|^(trans\w*|txn|payment|movement|cost)?(sub)?type$"
    r"|^(trans\w*|txn)code$"
)
"""Matches the normalised headers that suggest such a column, whatever its values."""
NEGATIVE_SHARE_OF_A_RESERVE = (0.25, 0.9)
"""Changes in reserves go both ways. Payments are seldom negative, and recoveries nearly always."""
_ROWS_TO_JUDGE_A_CODE = 20
_ROUNDING = 0.005
_NOT_AN_AMOUNT = re.compile(
    r"date|type|code|status|flag|name|deductible|excess|adjust[eo]r|\b(id|no|ref|number|sub|rec|exp|legal)\b"
)
"""Matches the headers that name a kind of cost, but not an amount of it that was paid."""


def check_unread_columns(tables: dict[str, InputTable], data: Data) -> None:
    """Refuse amounts that are plainly of different kinds, and add a warning where they may be."""
    ignored = set(map(normalise, data.ignore_columns))
    with_currency = [
        table for name, table in tables.items() if "currency" in table and name != "exchange_rates"
    ]
    for table in tables.values():
        holds_payments = "payment_date" in table
        for header in table.unread_headers:
            if normalise(header) in ignored:
                continue
            by_code = _totals_by_code(table, header)
            if len(by_code) and looks_like_currencies(header, by_code.index):
                names = set(by_code.index.str.upper())
                if table.name == "exposure" or not with_currency:
                    table.findings += _currencies(table, header, names, data)
                elif table.name != "claims" and "currency" not in table:
                    # Its amounts would take their claims' currencies, which may be others.
                    names |= {
                        name.upper() for name in with_currency[0]["currency"].unique().to_pylist()
                    } - {""}
                    table.findings += _currencies(table, header, names, data)
                continue
            if holds_payments:
                table.findings += _types_of_transaction(table, header, by_code)
            if "amount" in table and len(by_code):
                table.findings += _voided_or_unsigned(table, header, by_code)
        unread = [header for header in table.unread_headers if normalise(header) not in ignored]
        table.findings += _further_amounts(table, unread)


def _totals_by_code(table: InputTable, header: str) -> pd.DataFrame:
    """For each value in an unread column: its valid `rows`, their `amount`, and how many are
    `negative`.
    """
    if header not in table.unread_codes:
        return pd.DataFrame({"rows": [], "amount": [], "negative": []}, pd.Index([], dtype="str"))
    names, codes = factorise(table.unread_codes[header])
    amounts = np.nan_to_num(table.values.get("amount", np.zeros(len(table))))[table.valid]
    weights = {"rows": None, "amount": amounts, "negative": amounts < 0}
    totals = {
        name: np.bincount(codes[table.valid], weight, len(names))
        for name, weight in weights.items()
    }
    by_code = pd.DataFrame(totals, pd.Index(names.to_pylist(), dtype="str")).sort_index()
    return by_code[(by_code["rows"] > 0) & (by_code.index != "")]


def _currencies(table: InputTable, header: str, names: set[str], data: Data) -> Iterator[Finding]:
    if len((names | {data.currency}) - {None}) < 2:
        return
    remedy = f'Set data.currency, map currency = "{header}" and give [data.exchange_rates]'
    if table.name == "exposure":
        remedy = "Give the premium in the reporting currency"
    message = (
        f"The column {quoted(header)} of {listed(table.files, 2)} is not read, "
        f"so amounts in {listed(sorted(names), 12)} may be added up as they "
        f"stand. Unless they have been converted already, the figures are wrong. {remedy}; or, if "
        "they are converted, "
        f'set data.ignore_columns = ["{header}"].'
    )
    # An older configuration may rely on amounts that were converted in the extract.
    if data.knows_currencies:
        raise InputError("mixed_currencies", message)
    yield Finding("warning", "mixed_currencies", message)


def _types_of_transaction(
    table: InputTable, header: str, by_code: pd.DataFrame
) -> Iterator[Finding]:
    """Refuse a column that marks some rows as reserves and others as payments.

    Positive recoveries are only a warning, since "Vehicle recovery" is a cost. So is a header, or a
    pattern in the signs of the amounts, that suggests types.
    """
    kinds = pd.Series([kind_of_type(name) or "" for name in by_code.index], by_code.index, "str")
    is_recovery = kinds == "recovery"
    is_reserve = kinds.str.startswith("reserve")
    is_wrong = is_reserve | (is_recovery & (by_code["amount"] > 0))
    is_payment = kinds.isin(["indemnity", "expense"])
    remedy = (
        "give the file as [data.transactions], which `reserving init` can draft. If every row "
        f'really is a payment in one currency, set data.ignore_columns = ["{header}"].'
    )
    if is_reserve.any() and is_payment.any():
        raise InputError(
            "typed_transactions",
            f"{listed(table.files, 2)} is read as payments, but its column {quoted(header)} marks "
            f"some rows as {_describe(by_code[is_wrong])}. Adding those to the payments would "
            f"make the paid total and the reserve wrong. Instead, {remedy}",
        )
    if len(by_code) and ((is_payment | is_recovery) & ~is_wrong).all():
        return
    goes_both_ways = (by_code["negative"] / by_code["rows"]).between(*NEGATIVE_SHARE_OF_A_RESERVE)
    is_doubtful = is_wrong | (goes_both_ways & (by_code["rows"] >= _ROWS_TO_JUDGE_A_CODE))
    if is_doubtful.any() and not goes_both_ways.all():
        sign = f"Its rows for {_describe(by_code[is_doubtful])} do not look like payments. "
    elif TELLING_HEADER.search(normalise(header)):
        sign = ""
    else:
        return
    message = (
        f"The column {quoted(header)} of {listed(table.files, 2)} is not read, so every row "
        f"counts as a payment, and all in one currency. {sign}The reserve is wrong if some rows "
        f"are in another currency, or are changes in case estimates. If so, {remedy}"
    )
    yield Finding("warning", "unread_column", message)


def _voided_or_unsigned(table: InputTable, header: str, by_code: pd.DataFrame) -> Iterator[Finding]:
    """Warn of a column that marks rows as cancelled, or that holds the sign of each amount."""
    is_yes = by_code.index.str.casefold().isin(["y", "yes", "true", "1", "x"])
    voided = by_code[
        np.array([is_reversal(code) for code in by_code.index]) | (is_yes & is_reversal(header))
    ]
    place = f"The column {quoted(header)} of {listed(table.files, 2)} is not read"
    if voided["amount"].sum() > _ROUNDING:
        message = (
            f"{place}, and seems to mark the rows for {_describe(voided)} as cancelled. They are "
            "counted, so paid is too high unless other rows reverse them. In "
            "[data.transactions], add the column to type, and list the cancelled types under "
            "ignore."
        )
    elif are_debit_and_credit(by_code.index) and not by_code["negative"].any():
        message = (
            f"{place}, and seems to hold the sign of each amount: {_describe(by_code)}. All are "
            "taken as positive, so reversals and releases are added where they should be taken "
            "off. Give the amounts with their signs."
        )
    else:
        return
    yield Finding(
        "warning",
        "unread_column",
        f'{message} If it does not matter, set data.ignore_columns = ["{header}"].',
    )


def _further_amounts(table: InputTable, unread: list[str]) -> Iterator[Finding]:
    """Warn if what is read may be only one part of an amount, beside expenses or recoveries."""
    column = next((name for name in ("paid", "amount") if name in table.headers), None)
    if table.name not in ("claims", "payments", "snapshots") or column is None:
        return
    read = words_of(table.headers[column])
    is_total = re.search(r"\b(total|net)\b", read)
    kinds = ("recovery",) if is_total else ("expense", "recovery")
    parts = [
        header
        for header in unread
        if kind_of_type(header) in kinds and not _NOT_AN_AMOUNT.search(words_of(header))
    ]
    if parts and "net" not in read.split():
        term = f"{MINUS if kind_of_type(parts[0]) == 'recovery' else ''}{parts[0]}"
        message = (
            f"{listed(table.files, 2)} {'has' if len(table.files) == 1 else 'have'} "
            f"{listed(map(quoted, parts))}, which "
            f"{'is' if len(parts) == 1 else 'are'} not read. If {quoted(table.headers[column])} "
            f"does not allow for {'it' if len(parts) == 1 else 'them'}, paid is wrong, and so may "
            "be the case reserves. List the columns to add up, as in "
            f'{column} = ["{table.headers[column]}", "{term}"]; or list the others in '
            "data.ignore_columns."
        )
        yield Finding("warning", "unread_column", message)


def _describe(by_code: pd.DataFrame) -> str:
    return listed(
        f"{quoted(code.Index)} ({counted(int(code.rows), 'row')}, {code.amount:,.2f})"
        for code in by_code.itertuples()
    )
