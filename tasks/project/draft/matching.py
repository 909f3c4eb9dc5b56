"""Guess which of our input tables a file is, and which of its columns is which of ours."""

import re
import unicodedata
from dataclasses import dataclass

from pandera.pandas import DataFrameSchema

from schemas.input_rules import DATE, NUMBER, kind_of
from schemas.inputs import CLAIMS_WITH_PAYMENTS, INPUTS
from tasks.ingest.formats.header import normalise
from tasks.project.draft.survey import Column, Survey
from tasks.text.wording import listed, quoted

MOST_SEGMENTS_GUESSED = 50
_ID = r"(id|no|nr|num|number|nummer|numero|ref|reference|key|#)\b"
# For each of our columns: the words that surely mean it, then the words that may.
_WORDS = {
    "claim_id": (
        rf"(claim|clm|schaden|sinistre) ?{_ID}|{_ID}.*(claim|sinistre)",
        r"^(id|claim|file)\b",
    ),
    "policy_id": (rf"(policy|pol|contract|vertrags?|police) ?{_ID}", r"^policy$"),
    "accident_date": (
        r"\bacc|loss|incident|occurr|\bdol\b|schadens?(datum|tag)|surven|unfall",
        "event",
    ),
    "report_date": (r"report|\brep|notif|fnol|advis|meld|declar", r"receiv|open|regist|creat"),
    "settlement_date": (r"settle|clos|finali[sz]|abschlu|schliess|clotur|erledig", r"\bfin|\bend"),
    "payment_date": (
        r"\bpay|paid|\bpmt|zahl|paiement|reglement",
        r"trans|txn|book|buch|post|^date$",
    ),
    "estimate_date": (r"estimat|reserv", r"as at|as of|valuation|trans|snapshot|stichtag|^date$"),
    "amount": (
        r"paid|\bpay|\bpmt|zahlung|bezahlt|^amount|betrag|montant",
        r"amount|amt|\bagg|cost|value",
    ),
    "outstanding": (r"outstanding|reserve|estimate|ruckstellung|provision", r"\bos\b|balance"),
    "status": (r"status|statut", r"\bstate$"),
    "segment": (r"segment|\blob\b|\bline\b|sparte|branche", r"class|product|portfolio|cover"),
    "period_start": (r"start|from|begin|\bvon\b|debut", r"period"),
    "period_end": (r"\bend|\bto\b|\bbis\b|\bfin\b", r"until"),
    "start_date": (r"start|incept|effective|begin", r"from"),
    "end_date": (r"\bend|expir|ablauf", r"\bto\b|until"),
    "exposure": (r"exposure|(policy|vehicle) years", r"earned(?! prem)|policies|units"),
    "premium": (r"\bprem|pramie|beitrag|prime", r"\bg[ew]p\b"),
    "maturity": (r"maturity|term|tenor|laufzeit", r"years?"),
    "rate": (r"rate|spot|yield|zins|taux", r"\brfr\b"),
}
_NOT_AN_AMOUNT_PAID = r"reserve|outstanding|incurred|estimate|date|datum|\b(id|no|number|type)\b"


@dataclass(frozen=True)
class Guess:
    """The header that seems to match one of our columns, and why that may be wrong."""

    header: str
    doubt: str | None = None


def guess_table(survey: Survey, by_dates: bool) -> str | None:
    """The first table whose required columns the file has; else, `by_dates`, claims if it has two."""
    for name in (
        "claims",
        "payments",
        "case_estimates",
        "policies",
        "exposure",
        "yield_curve",
    ):
        schema = INPUTS[name]
        guesses = match_headers(survey, schema)
        if all(
            our_name in guesses for our_name, column in schema.columns.items() if column.required
        ):
            return name
    return "claims" if by_dates and len(_date_columns(survey)) >= 2 else None


def guess_columns(survey: Survey, table: str, with_payments: bool) -> dict[str, Guess]:
    """Match our columns to the file's. `with_payments` means that claims carry their payments."""
    schema = CLAIMS_WITH_PAYMENTS if with_payments else INPUTS[table]
    guesses = match_headers(survey, schema)
    if table == "claims":
        taken = {guess.header for guess in guesses.values()}
        unmatched_dates = [
            column.header for column in _date_columns(survey) if column.header not in taken
        ]
        for our_name in ("accident_date", "report_date"):
            if our_name not in guesses and unmatched_dates:
                guesses[our_name] = Guess(
                    unmatched_dates.pop(0), "guessed from the order of the dates alone"
                )
    if with_payments:
        _share_one_date(guesses)
    return {our_name: guesses[our_name] for our_name in schema.columns if our_name in guesses}


def _share_one_date(guesses: dict[str, Guess]) -> None:
    """With one row for each claim, one date often serves for both payment and settlement."""
    if "payment_date" not in guesses and "settlement_date" in guesses:
        doubt = "no payment date was found, so each claim is taken to pay when it settles"
        guesses["payment_date"] = Guess(guesses["settlement_date"].header, doubt)
    elif "settlement_date" not in guesses and {"payment_date", "status"} <= set(guesses):
        doubt = "no settlement date was found, so closed claims settle at this date"
        guesses["settlement_date"] = Guess(guesses["payment_date"].header, doubt)


def _date_columns(survey: Survey) -> list[Column]:
    """The columns that hold dates and cannot be numbers, those with the earliest dates first."""
    dated = [
        column
        for column in survey.columns.values()
        if column.typical_date is not None and NUMBER not in column.kinds
    ]
    return sorted(dated, key=lambda column: str(column.typical_date))


def match_headers(
    survey: Survey, schema: DataFrameSchema, own_words: dict[str, tuple[str, str]] | None = None
) -> dict[str, Guess]:
    """Match by our own column names first, then by the sure words, then by the doubtful ones.

    `own_words` gives both patterns for the columns that only this table has.
    """
    words = _WORDS | (own_words or {})
    kinds = {our_name: kind_of(column) for our_name, column in schema.columns.items()}
    guesses = {
        our_name: Guess(header)
        for our_name in kinds
        for header in survey.columns
        if normalise(header) == normalise(our_name)
    }
    for rank in range(2):
        for our_name, kind in kinds.items():
            taken = {guess.header for guess in guesses.values()}
            matches = [
                header
                for header, column in survey.columns.items()
                if header not in taken and _could_be(column, our_name, kind, words[our_name][rank])
            ]
            if matches and our_name not in guesses:
                doubt = "guessed from its name" if rank else None
                if len(matches) > 1:
                    doubt = f"it could also be {listed(map(quoted, matches[1:]))}"
                guesses[our_name] = Guess(matches[0], doubt)
    return guesses


def _could_be(column: Column, our_name: str, kind: str, pattern: str) -> bool:
    """Whether both the header and the values suit this column of ours."""
    words = _header_words(column.header)
    if kind not in column.kinds or not re.search(pattern, words):
        return False
    if kind == DATE:
        return NUMBER not in column.kinds or bool(re.search(r"dat|\bdt\b|tag|\bon\b", words))
    if our_name == "amount":
        return not re.search(_NOT_AN_AMOUNT_PAID, words)
    if our_name in ("segment", "status"):
        return len(column.values.unique()) <= MOST_SEGMENTS_GUESSED
    return True


def _header_words(header: str) -> str:
    """The header as lower-case words without accents: "LossDate" becomes "loss date"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    plain = unicodedata.normalize("NFKD", spaced.casefold()).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[a-z0-9]+|#", plain))
