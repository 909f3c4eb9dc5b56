"""Values of a covariate that only the newest claims have, or only the open ones.

They are usually a column that is filled in late. Such a group seems to be reported slowly and
never to settle, and its reserve has no bound.
"""

from collections.abc import Iterator

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.covariates import Covariate
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Mask

CLAIMS_PER_LEVEL = 20
NEWEST_SHARE = 0.1
MOSTLY = 0.8


def check_values(book: Book, covariate: Covariate) -> Iterator[Finding]:
    name, missing = covariate.name, np.isnan(covariate.values)
    if missing.all():
        message = (
            f"{name} is missing on every claim. If it comes from the policies, check that "
            "policy_id is written alike in both tables."
        )
        raise CannotAnswer("covariate_missing", message)
    codes = np.where(missing, 0, 1 if covariate.levels is None else covariate.values + 1)
    labels = ["missing", *(covariate.levels or ["given"])]
    claims = np.bincount(codes := codes.astype(np.int64))

    def confined_to(group: Mask, share: float) -> Mask:
        within = np.bincount(codes, group)
        elsewhere = (group.sum() - within) / np.maximum(len(codes) - claims, 1)
        rarer = (elsewhere < share / 2) & (claims < len(codes))
        return (claims >= CLAIMS_PER_LEVEL) & (within > share * claims) & rarer

    days = book.report_date.view(np.int64)
    newest = confined_to(days >= np.quantile(days, 1 - NEWEST_SHARE), 0.5)
    for code in np.flatnonzero(newest | confined_to(book.is_open, MOSTLY)):
        where = "among the newest reports" if newest[code] else "still open"
        cause = f"{name} is {labels[code]} on {claims[code]:,} claims, most of them {where}."
        if code == 0:
            remedy = "Supply the value known at the report, or leave the covariate out."
            message = f"{cause} It seems to be filled in late, which distorts the fit. {remedy}"
            raise CannotAnswer("covariate_filled_in_late", message)
        message = (
            f"{cause} Little is known of how they develop. If the value is provisional, the "
            "reserve may be far too high: leave the covariate out."
        )
        yield Finding("warning", "covariate_level_young", message)
