"""Tell what a triangle measures from the words that name it: its title, its sheet or its file."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

READ_MEASURES = ("paid", "incurred", "reported_count")
"""The measures that the long table has a column for."""
OUTSTANDING = "case reserves"
"""They are added to cumulative paid to give incurred, unless that is supplied too."""
PROVISIONS = "reserves that may include IBNR"
RATIOS = "ratios or settled counts"
UNKNOWN = "a measure that is not known"
NOT_CHOSEN = "not chosen"
"""A triangle of a measure for which `columns` names another triangle."""

_ABOUT_THE_AXES = re.compile(
    r"\b(?:year|quarter|month|period|date)s? (?:in which (?:\w+ ){1,3})?"
    r"(?:incurred|paid|reported)\b"
    r"|\b(?:incurred|paid|payment) (?:year|quarter|month|period|date)s?\b(?! end)"
    r"|\bincurred (?:in|during) (?=\d|each|accident)"
    r"|\bincurred but not\b.*"
)
_PAID = r"\b(?:paid|payments?|bezahlt|\w*zahlungen|paiements?|règlements?|betaald)\b"
_INCURRED = r"\b(?:incurred|\w*aufwand|reported (?:loss(?:es)?|amounts?))\b|^reported(?: claims)?$"
_ULTIMATE = r"\bultimates?\b|\bestimates? of (?:\w+ ){0,3}(?:claims?|loss(?:es)?|costs?)\b"
_CASE_RESERVES = (
    r"\b(?:outstanding|case (?:reserves?|estimates?)|rbns)\b"
    r"(?!.*\b(?:review|analysis|report|valuation)\b)|^(?:os|o s)$"
)
_PROVISIONS = r"\b(?:unpaid|claims provisions?|ibnr|bulk)\b|^reserves?$"
_OUTSTANDING = f"{_CASE_RESERVES}|{_PROVISIONS}"
_COUNT = r"\b(?:counts?|numbers? of (?:\w+ )?claims|claims? numbers|anzahl)\b"
_RATIO = r"\b(?:factors?|ratios?|ldfs?|age to age|averages?)\b"
_REMARK = re.compile(r"\s*(?:[#*†]|\(\w\)|(?:notes?|source|excl\w*|incl\w*)\b)", re.IGNORECASE)
_NOT_A_SEGMENT = re.compile(
    rf"{_PAID}|{_INCURRED}|{_COUNT}|{_CASE_RESERVES}|\bsum of\b"
    r"|\b(?:reported|cumulative|incremental|triangles?|claims?)\b"
    r"|^(?:segment|line of business|lob|class)\s*:",
    re.IGNORECASE,
)


def words_of(name: str) -> str:
    """A name as lower-case words: "CumPaid_2025" becomes "cum paid 2025"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


@lru_cache(1024)
def measure_named(name: str) -> str | None:
    """The measure that some words name, or None if they name none or several.

    Example:
        >>> measure_named("Gross claims paid"), measure_named("Incurred (paid + case reserves)")
        ('paid', 'incurred')
        >>> measure_named("Years in which losses were incurred") is None
        True
    """
    if _REMARK.match(name):
        return None
    words = _ABOUT_THE_AXES.sub("", words_of(name)).strip()
    if re.search(_RATIO, words):
        return RATIOS
    if re.search(_COUNT, words):
        is_other_count = re.search(rf"\b(?:closed|settled|open)\b|{_PAID}|{_OUTSTANDING}", words)
        return RATIOS if is_other_count else "reported_count"
    paid, outstanding = re.search(_PAID, words), re.search(_OUTSTANDING, words)
    if re.search(_INCURRED, words) or re.search(_ULTIMATE, words):
        return "incurred" if outstanding or not paid else None
    if paid and outstanding:
        return "incurred" if re.search(r"\+|\bplus\b", name) else None
    if outstanding:
        return PROVISIONS if re.search(_PROVISIONS, words) else OUTSTANDING
    return "paid" if paid else None


def says_cumulative(name: str) -> bool | None:
    """True if some words say cumulative, False if incremental, and None if neither or both.

    Example:
        >>> [says_cumulative(name) for name in ("CumPaid", "Paid (non-cumulative)", "Paid")]
        [True, False, None]
    """
    rest, incremental = re.subn(r"\bincr(?:ement|\b)|\bnon ?cumul", "", words_of(name))
    cumulative = bool(re.search(r"\bcum(?:ul|\b)", rest))
    return None if cumulative == bool(incremental) else cumulative


def includes_ibnr(names: Sequence[str]) -> bool:
    """Whether a triangle holds estimates of ultimate cost, as annual reports and Schedule P do."""
    return any(re.search(rf"{_ULTIMATE}|\bpart 2", words_of(name)) for name in names)


def choose_measure(names: Sequence[str], chosen: Mapping[str, str]) -> str | None:
    """What a triangle measures, or None if nothing says.

    Args:
        names: The texts that describe it, nearest first. The first that names a measure decides.
        chosen: For some measures, the words by which the setting `columns` picks their triangle.
    """

    def picks(measure: str, name: str) -> bool:
        wanted = words_of(chosen[measure])
        return bool(wanted) and f" {wanted} " in f" {words_of(name)} "

    for name in names:
        named = measure_named(name)
        picked = [measure for measure in chosen if picks(measure, name)]
        if picked:
            return named if named in picked else picked[0]
        if named and named in chosen:
            return named if any(picks(named, other) for other in names) else NOT_CHOSEN
        if named:
            return named
    return NOT_CHOSEN if "paid" in chosen else None


def segment_named(name: str) -> str:
    """What is left of a name without the words for its measure: "Motor" of "Motor paid claims"."""
    left = _NOT_A_SEGMENT.sub("", name.replace("_", " "))
    return " ".join(left.split()).strip(" -–:,()")
