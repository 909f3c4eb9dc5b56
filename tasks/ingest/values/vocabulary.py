"""Recognise currency codes and types of transaction by their values.

These are guesses. `reserving init` uses them for a draft that the user checks, and the checks use
them to notice a column that should have been read. No figure rests on them.
"""

import re
import unicodedata
from collections.abc import Collection

CURRENCY_CODES = frozenset(
    """AED ARS AUD BDT BGN BHD BMD BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP GHS HKD HRK HUF IDR
    ILS INR ISK JOD JPY KES KRW KWD KZT LKR MAD MUR MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR RON
    RSD RUB SAR SEK SGD THB TND TRY TWD TZS UAH UGX USD UYU VND XAF XOF ZAR € £ $ ¥ US$""".split()  # noqa: SIM905
)
"""The ISO 4217 codes of the larger insurance markets, and the commonest symbols."""
_CURRENCY_HEADER = re.compile(
    r"currenc[yi]|\bcurr\b|\bccy|ccy\b|\bcur\b|wahrung|devise|valuta|moneda|moeda|divisa"
)
_RESERVE = (
    r"\breserv|reserve\b|\b(res|rsv|resv|os|o s|ocr)\b|outstanding|estimate|provision|ruckstellung"
    r"|riserv|voorziening|\b(rsrv|psap)\b"
)
_RECOVERY = (
    r"recover|salvage|subro|regress|recours|refund|reimburse|deductible|excess"
    r"|recobro|recuper|salvamento|rivalsa|verhaal|sauvetage|restwert|ressarc"
    r"|\b(rec|rcv|recov|sal|salv|sub)\b"
)
_EXPENSE = (
    r"expense|\bfees?\b|legal|adjust(er|or|ing)|defen[cs]e|\b(alae|lae|dcc|exp)\b|kosten|frais"
    r"|honora|gutacht|gasto|\bspes[ae]\b|despesa"
)
_PAYMENT = (
    r"pay|paid|indemn|\bloss\b|medical|settlement|\b(pmt|pymt|ind)\b|zahlung|paiement|reglement"
    r"|entschadigung|\bpag(o|os|amento)\b|indenn?iz|betaling|uitkering"
)
_BALANCE = r"balance|\bbal\b|outstanding|stand\b|solde|saldo"


def words_of(text: str) -> str:
    """Text as lower-case words without accents: "LossDate" becomes "loss date"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    plain = unicodedata.normalize("NFKD", spaced.casefold()).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[a-z0-9]+|#", plain))


def looks_like_currencies(header: str, values: Collection[str]) -> bool:
    """Whether a column's distinct values, without blanks, name currencies."""
    is_known = [value.upper() in CURRENCY_CODES for value in values]
    if _CURRENCY_HEADER.search(words_of(header)):
        return any(is_known) or all(re.fullmatch("[A-Z]{3}", value) for value in values)
    return sum(is_known) > 0.8 * len(is_known)


def is_reversal(name: str) -> bool:
    """Whether a type, a status or a header says that a transaction is undone."""
    return bool(
        re.search(
            r"revers|\bvoid|cancel(?!lation (fee|refund|charge))|storn|annul|stopped",
            words_of(name),
        )
    )


def are_debit_and_credit(values: Collection[str]) -> bool:
    """Whether a column's distinct values, without blanks, give the sign of each amount."""
    pairs = ("d c", "dr cr", "debit credit", "s h", "soll haben", "+ -")
    return any({value.casefold() for value in values} == set(pair.split()) for pair in pairs)


def kind_of_type(name: str) -> str | None:
    """The list in `[data.transactions.types]` that a type seems to belong in, if any.

    Example:
        >>> [kind_of_type(name) for name in ("Expense Reserve", "SalvageRecovery", "PAY", "X9")]
        ['reserve_change', 'recovery', 'indemnity', None]
    """
    words = words_of(name)
    if re.search(_RESERVE, words):
        return "reserve_balance" if re.search(_BALANCE, words) else "reserve_change"
    for kind, pattern in (("recovery", _RECOVERY), ("expense", _EXPENSE), ("indemnity", _PAYMENT)):
        if re.search(pattern, words):
            return kind
    return None
