"""Checks on all the segments of supplied triangles together: their overlap, and their units.

The thresholds are this project's own.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from reserving_core.data.triangles import Triangles
from reserving_core.errors import Finding
from tasks.ingest.triangles.labels import is_total
from tasks.ingest.triangles.measures import words_of
from tasks.text.wording import listed, quoted

ROUNDING_SHARE = 0.005
"""A segment is the sum of the others if its cells differ from that by this share in all."""
PLAUSIBLE_LOSS_RATIOS = 0.005, 50
"""Outside 0.5% to 5,000%, claims to date and premium seem to be in different units."""
_FEWEST_CELLS = 3
_WHOLE_BOOK = re.compile(
    r"all(?: (?:lines|classes|segments|lobs?|products|business)(?: of business)?)?(?: combined)?"
    r"|combined|consolidated|overall|whole (?:account|book)"
)
_BASIS = re.compile(r"\b(?:gross|net|brutto|netto)\b(?: of \w+)?")


def check_overlap(paid: pd.DataFrame) -> Iterator[Finding]:
    """Warn of segments that hold the same claims. `paid` has shape (cells, segments)."""
    if len(paid.columns) > 1:
        yield from _totals(paid)
        yield from _gross_and_net(list(paid.columns))


def _totals(paid: pd.DataFrame) -> Iterator[Finding]:
    difference = (2 * paid).sub(paid.sum(axis=1), axis=0).abs().sum()
    is_sum = difference <= ROUNDING_SHARE * paid.abs().sum()
    is_sum &= ((paid != 0).sum() >= _FEWEST_CELLS) & (len(paid.columns) > 2)
    for name in paid.columns:
        if is_sum[name]:
            found = "its paid cells are the sum of the other segments'"
        elif is_total(name) or _WHOLE_BOOK.fullmatch(words_of(name)):
            found = "it is named like a total"
        else:
            continue
        message = (
            f"{quoted(name)} is reserved as a segment, but {found}. If it is their total, the "
            "total reserve counts those claims twice. List it in data.exclude_segments."
        )
        yield Finding("warning", "total_as_segment", message)


def _gross_and_net(names: list[str]) -> Iterator[Finding]:
    """Warn of segments whose names differ only by the words gross and net."""
    by_class: dict[str, list[str]] = {}
    for name in names:
        by_class.setdefault(" ".join(_BASIS.sub("", words_of(name)).split()), []).append(name)
    for alike in by_class.values():
        if len(alike) > 1 and any(_BASIS.search(words_of(name)) for name in alike):
            message = (
                f"The segments {listed(map(quoted, alike))} are added up, but seem to be the same "
                "claims, gross and net. If so, the total reserve counts the net claims twice. "
                "Reserve one basis in each run, and list the other in data.exclude_segments."
            )
            yield Finding("warning", "gross_and_net_segments", message)


def check_units(books: Iterable[Triangles]) -> Iterator[Finding]:
    """Warn if the loss ratio to date, over the origins with premium, is out by about 1,000."""
    claims = premium = 0.0
    for book in books:
        if book.premium is None:
            continue
        cells = book.paid if book.incurred is None else np.fmax(book.paid, book.incurred)
        latest = cells[np.arange(len(cells)), book.last_column]
        is_known = (book.premium > 0) & ~np.isnan(latest)
        claims += latest[is_known].sum()
        premium += book.premium[is_known].sum()
    lowest, highest = PLAUSIBLE_LOSS_RATIOS
    if claims > 0 and not lowest <= claims / premium <= highest:
        scaled = "claims are" if claims < premium else "premium is"
        message = (
            f"Claims to date of {claims:,.0f} against premium of {premium:,.0f} give a loss ratio "
            f"of {claims / premium:,.2%} over all origins, as if only the {scaled} in thousands. "
            "If so, every loss ratio is wrong, and so is a reserve that applies an expected loss "
            "ratio to the premium. Give premium and claims in the same unit."
        )
        yield Finding("warning", "premium_unit", message)
