"""Guess which table a file is, and which of its columns are ours."""

import re
import unicodedata
from dataclasses import dataclass

from schemas.inputs import CLAIMS_WITH_PAYMENTS, DATE, INPUTS, NUMBER, kind_of
from tasks.ingest.formats.header import normalise
from tasks.ingest.triangles.wide import development_headers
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
    "origin": (
        r"origin|(accident|acc|loss|underwriting) (year|quarter|month|period)|^[au]y$",
        r"^year$",
    ),
    "development": (r"\blag\b|^dev(elopment)?( period)?$", r"\bage\b|\bdev"),
    "valuation": (r"valuation|calendar", r"evaluat"),
    "paid": (r"paid", r"cumulative|incremental|amount|value"),
    "incurred": (r"incurred", r"reported (loss|amount)"),
    "reported_count": (r"count", r"number"),
    "maturity": (r"maturity|term|tenor|laufzeit", r"years?"),
    "rate": (r"rate|spot|yield|zins|taux", r"\brfr\b"),
}
_NOT_AN_AMOUNT_PAID = r"reserve|outstanding|incurred|estimate|date|datum|\b(id|no|number|type)\b"


@dataclass(frozen=True)
class Guess:
    header: str
    doubt: str | None = None


def guess_table(survey: Survey) -> str | None:
    """The table whose required columns are all there; a claims table if it has their dates."""
    for name in (
        "claims",
        "payments",
        "case_estimates",
        "policies",
        "triangles",
        "exposure",
        "yield_curve",
    ):
        schema = INPUTS[name]
        found = _by_name(survey, {ours: kind_of(column) for ours, column in schema.columns.items()})
        if all(ours in found for ours, column in schema.columns.items() if column.required):
            return name
    if is_wide(survey):
        return "triangles"
    return "claims" if len(_dates(survey)) >= 2 else None


def is_wide(survey: Survey) -> bool:
    return bool(development_headers(["", *survey.columns]))


def guess_columns(survey: Survey, table: str, with_payments: bool) -> dict[str, Guess]:
    schema = CLAIMS_WITH_PAYMENTS if with_payments else INPUTS[table]
    found = _by_name(survey, {ours: kind_of(column) for ours, column in schema.columns.items()})
    if table == "claims":
        taken = {guess.header for guess in found.values()}
        spare = [column.header for column in _dates(survey) if column.header not in taken]
        for ours in ("accident_date", "report_date"):
            if ours not in found and spare:
                found[ours] = Guess(spare.pop(0), "guessed from the order of the dates alone")
    if with_payments:
        _share_one_date(found)
    return {ours: found[ours] for ours in schema.columns if ours in found}


def _share_one_date(found: dict[str, Guess]) -> None:
    """With one row for each claim, one date often serves for both payment and settlement."""
    if "payment_date" not in found and "settlement_date" in found:
        doubt = "no payment date was found, so each claim is taken to pay when it settles"
        found["payment_date"] = Guess(found["settlement_date"].header, doubt)
    elif "settlement_date" not in found and {"payment_date", "status"} <= set(found):
        doubt = "no settlement date was found, so closed claims settle at this date"
        found["settlement_date"] = Guess(found["payment_date"].header, doubt)


def _dates(survey: Survey) -> list[Column]:
    dated = [
        column
        for column in survey.columns.values()
        if column.typical_date is not None and NUMBER not in column.kinds
    ]
    return sorted(dated, key=lambda column: str(column.typical_date))


def _by_name(survey: Survey, kinds: dict[str, str]) -> dict[str, Guess]:
    """Our own names first, then the sure words, then the doubtful ones."""
    found = {
        ours: Guess(header)
        for ours in kinds
        for header in survey.columns
        if normalise(header) == normalise(ours)
    }
    for rank in range(2):
        for ours, kind in kinds.items():
            taken = {guess.header for guess in found.values()}
            matches = [
                header
                for header, column in survey.columns.items()
                if header not in taken and _fits(column, ours, kind, _WORDS[ours][rank])
            ]
            if matches and ours not in found:
                doubt = "guessed from its name" if rank else None
                if len(matches) > 1:
                    doubt = f"it could also be {listed(map(quoted, matches[1:]))}"
                found[ours] = Guess(matches[0], doubt)
    return found


def _fits(column: Column, ours: str, kind: str, pattern: str) -> bool:
    words = _words(column.header)
    if kind not in column.kinds or not re.search(pattern, words):
        return False
    if kind == DATE:
        return NUMBER not in column.kinds or bool(re.search(r"dat|\bdt\b|tag|\bon\b", words))
    if ours == "amount":
        return not re.search(_NOT_AN_AMOUNT_PAID, words)
    if ours in ("segment", "status"):
        return len(column.values.unique()) <= MOST_SEGMENTS_GUESSED
    return True


def _words(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    plain = unicodedata.normalize("NFKD", spaced.casefold()).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[a-z0-9]+|#", plain))
