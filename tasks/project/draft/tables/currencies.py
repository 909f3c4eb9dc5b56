"""Find the currency of the amounts, the reporting currency, and the table of exchange rates."""

import re
from collections import Counter

from tasks.ingest.values.vocabulary import CURRENCY_CODES, looks_like_currencies, words_of
from tasks.project.draft.lines import MARK, setting_line
from tasks.project.draft.matching import Guess, best_of, named_like
from tasks.project.draft.survey import Column, Survey
from tasks.project.draft.tables.claim_keys import repeated_share
from tasks.project.draft.tables.table_draft import TableDraft
from tasks.text.wording import listed, quoted

_CONVERTED = r"\b(base|reporting|home|functional|converted|group)\b|hauswahrung"
_MOST_COLUMNS_OF_RATES = 6
_AMOUNT_OF_TABLE = {
    "claims": "amount",
    "payments": "amount",
    "transactions": "amount",
    "snapshots": "paid",
    "case_estimates": "outstanding",
}


def _currency_columns(columns: list[Column]) -> list[Column]:
    """The columns of currency codes, those with the most currencies first."""
    found = [
        column
        for column in columns
        if column.holds_codes and looks_like_currencies(column.header, list(column.counts.index))
    ]
    return sorted(found, key=lambda column: -len(column.counts))


def _currency_in_header(column: Column) -> str | None:
    words = words_of(column.header).upper().split()
    return next((word for word in words if word in CURRENCY_CODES), None)


def draft_exchange_rates(survey: Survey) -> TableDraft | None:
    """Draft `[data.exchange_rates]`, if the file has one rate for each currency and date."""
    table = TableDraft.from_headers("exchange_rates", survey)
    columns = list(survey.columns.values())
    currencies = _currency_columns(columns)
    numbers = [
        c
        for c in columns
        if c.holds_numbers and (c.amounts % 1).any() and not named_like(c, "amount")
    ]
    numbers = [
        column for column in columns if column.holds_numbers and named_like(column, "rate")
    ] or numbers
    if not currencies or not numbers or len(columns) > _MOST_COLUMNS_OF_RATES:
        return None
    if any(named_like(column, name) for column in columns for name in ("claim_id", "premium")):
        return None
    # The whole history is converted at the valuation date, so closing rates suit and averages do
    # not.
    table.set(
        "rate",
        best_of(sorted(numbers, key=lambda column: column.says("av(era)?g|durchschn|moyen"))),
    )
    table.set("currency", Guess(currencies[0].header))
    table.set("date", best_of(column for column in columns if column.holds_dates))
    if repeated_share(*(table[name].codes for name in ("currency", "date") if name in table)):
        table.doubt("currency", "a currency has several rates, and nothing says which to use")
    return table


def settle_currencies(tables: dict[str, TableDraft]) -> list[str]:
    """Map each table's currency column. Returns the lines about currencies for `[data]`."""
    rates = tables.get("exchange_rates")
    rows_by_currency: Counter[str] = Counter()
    ignored, converted_to = [], None
    for table in (table for table in tables.values() if table.name in _AMOUNT_OF_TABLE):
        columns = _currency_columns(table.unused("currency"))
        if not columns:
            continue
        table.set(
            "currency",
            best_of(column for column in columns if len(column.counts) > 1)
            or Guess(columns[0].header),
        )
        ignored += [column.header for column in columns[1:]]
        for name, count in columns[0].counts.items():
            rows_by_currency[str(name).upper()] += count
    if len(rows_by_currency) > 1 and (
        converted := _choose_amounts(tables, has_rates=rates is not None)
    ):
        converted_to, rates = _currency_in_header(converted), None
        for table in (
            table
            for table in tables.values()
            if table.name in _AMOUNT_OF_TABLE and "currency" in table
        ):
            ignored.append(table["currency"].header)
            table.set(
                "currency", Guess("", f"{quoted(converted.header)} seems to be converted already")
            )
        rows_by_currency = Counter([converted_to] if converted_to else [])
    if rates is None or not rows_by_currency:
        tables.pop("exchange_rates", None)
        rates = None

    lines = _reporting_currency_lines(rows_by_currency, rates)
    if ignored:
        lines.append(setting_line("ignore_columns", sorted(set(ignored))))
    elif len(rows_by_currency) > 1:
        lines += _mark_currency_of_claims(tables)
    return lines


def _choose_amounts(tables: dict[str, TableDraft], has_rates: bool) -> Column | None:
    """Prefer original amounts if there are rates. Returns the column in use, if it is converted."""

    def is_converted(column: Column) -> bool:
        return column.says(_CONVERTED) or _currency_in_header(column) is not None

    in_use = None
    for table in tables.values():
        our_name = _AMOUNT_OF_TABLE.get(table.name, "")
        if our_name not in table:
            continue
        others = [c for c in table.unused() if c.holds_numbers and named_like(c, our_name)]
        better = [column for column in others if is_converted(column) != has_rates]
        if better and is_converted(table[our_name]) == has_rates:
            table.set(our_name, best_of([*better, table[our_name]]))
        if is_converted(table[our_name]):
            in_use = table[our_name]
    return in_use


def _reporting_currency_lines(
    rows_by_currency: Counter[str], rates: TableDraft | None
) -> list[str]:
    if not rows_by_currency:
        return []
    commonest = rows_by_currency.most_common(1)[0][0]
    if rates is None and len(rows_by_currency) == 1:
        return [setting_line("currency", commonest)] if commonest.isalpha() else []
    doubt = (
        f"the reporting currency; this is the commonest of {listed(sorted(rows_by_currency), 12)}"
    )
    if rates is None:
        missing = "the amounts are in several currencies, so give a file of currency and rate"
        return [
            setting_line("currency", commonest, doubt),
            f'# exchange_rates.path = "rates.csv"  {MARK} {missing}',
        ]
    base = _base_currency(rates, set(rows_by_currency))
    _check_direction(rates, base or commonest)
    return [setting_line("currency", base or commonest, None if base else doubt)]


def _base_currency(rates: TableDraft, in_use: set[str]) -> str | None:
    """The currency against which the rates are quoted, if the table shows it."""
    constant = [c for c in _currency_columns(rates.unused()) if len(c.counts) == 1]
    names = rates["currency"].labels.str.upper()[rates["currency"].codes]
    for found in (
        set(names) - set(names[rates["rate"].amounts != 1]),
        {_currency_in_header(rates["rate"]) or ""} - {""},
        {column.counts.index[0].upper() for column in constant},
        in_use - set(names),
    ):
        if len(found) == 1:
            return str(found.pop())
    return None


def _check_direction(rates: TableDraft, reporting: str) -> None:
    """Mark the rate, unless its header says that it is the reporting currency for one unit."""
    column, code = rates["rate"], re.escape(reporting.lower())
    if column.says(rf"\b(per|pro|je|par|por)( 1)? {code}\b|\b{code} to\b"):
        doubt = f"{quoted(column.header)} is the wrong way round: give the {reporting} for one unit"
        rates.set("rate", Guess("", doubt))
    elif not column.says(rf"\b(to|in|into|en) {code}\b|\b{code} (per|pro|je|par|por)\b"):
        row = len(column.amounts) - 1 - int((column.amounts != 1)[::-1].argmax())
        name = rates["currency"].labels[rates["currency"].codes[row]]
        rates.doubt("rate", f"this is read as 1 {name} = {column.amounts[row]:g} {reporting}")


def _mark_currency_of_claims(tables: dict[str, TableDraft]) -> list[str]:
    """Amounts with no currency are taken to be in their claim's, which may be wrong."""
    claims = tables.get("claims")
    bare = [
        table.survey.path.name
        for table in tables.values()
        if _AMOUNT_OF_TABLE.get(table.name, "") in table and "currency" not in table
    ]
    if claims is None or "currency" not in claims or not bare:
        return []
    claims.doubt(
        "currency",
        f"the amounts in {listed(bare)} are taken to be in this currency; if they are converted "
        'already, write "" here and remove any [data.exchange_rates]',
    )
    doubt = "needed if the amounts are converted already"
    return ["# " + setting_line("ignore_columns", [claims["currency"].header], doubt)]
