"""Detect a covariate that is filled in some time after the claim is reported.

Such a column has a blank or a placeholder that only the newest claims have, or only the open ones.
That group seems to be reported slowly and never to settle, so its reserve has no upper bound. A
blank of this kind is refused. Any other level gets a warning, since it may be a real new level.
The check runs while the design matrices are built.
"""

import numpy as np

from reserving_core.claim_level.covariates.coding import MIN_CLAIMS_PER_LEVEL
from reserving_core.data.book import Book
from reserving_core.data.covariates import Covariate
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Ints, Mask

NEWEST_SHARE = 0.1
"""The newest claims are this share of all claims, by report date."""
SUSPECT_SHARE_NEWEST = 0.5
"""A level is suspect if more than this share of its claims are among the newest."""
SUSPECT_SHARE_OPEN = 0.8
"""A level is also suspect if more than this share of its claims are open."""
_MISSING = 0


def check_recorded_on_time(book: Book, covariate: Covariate) -> list[Finding]:
    """Warn of each level that is confined to new or open claims. Refuse if it is the blank."""
    is_missing = np.isnan(covariate.values)
    if is_missing.all():
        raise CannotAnswer(
            "covariate_missing",
            f"The covariate {covariate.name} is missing on every claim, so this method gives no "
            "reserve. If it comes from the policies, check that policy_id is written the same way "
            "in both tables. Otherwise fill it in, or leave the covariate out.",
        )
    # A number has just two levels for this purpose: missing and given.
    level_names = ["missing", *(covariate.levels or ["given"])]
    known_level = 1 if covariate.levels is None else covariate.values + 1
    level = np.where(is_missing, _MISSING, known_level).astype(np.int64)

    report_day = book.report_date.view(np.int64)
    is_newest = report_day >= np.quantile(report_day, 1 - NEWEST_SHARE)
    mostly_newest = _levels_confined_to(is_newest, level, SUSPECT_SHARE_NEWEST)
    mostly_open = _levels_confined_to(book.is_open, level, SUSPECT_SHARE_OPEN)

    findings = []
    for suspect in np.flatnonzero(mostly_newest | mostly_open):
        report_dates = book.report_date[level == suspect]
        group = "among the newest reports" if mostly_newest[suspect] else "still open"
        cause = (
            f"The covariate {covariate.name} is {level_names[suspect]} on {len(report_dates):,} "
            f"claims reported from {report_dates.min()} to {report_dates.max()}, and most of them "
            f"are {group}."
        )
        if suspect == _MISSING:
            raise CannotAnswer(
                "covariate_filled_in_late",
                f"{cause} It seems to be filled in late, which would distort the fit, so this "
                "method gives no reserve. Supply the value that was known on the report date, or "
                "leave the covariate out.",
            )
        message = (
            f"{cause} Little is known of how such claims develop. If the value is a placeholder "
            "that is replaced later, the reserve may be far too high: leave the covariate out."
        )
        findings.append(Finding("warning", "covariate_level_young", message))
    return findings


def _levels_confined_to(in_group: Mask, level: Ints, share: float) -> Mask:
    """Mark the levels that have over `share` of their claims in a group. Shape (levels,).

    A level is marked only if it has enough claims, and if under half that share of the other
    claims are in the group.
    """
    claims = np.bincount(level)
    claims_in_group = np.bincount(level, in_group)
    other_claims = len(level) - claims
    share_of_others = (in_group.sum() - claims_in_group) / np.maximum(other_claims, 1)
    others_differ = (share_of_others < share / 2) & (other_claims > 0)
    return (claims >= MIN_CLAIMS_PER_LEVEL) & (claims_in_group > share * claims) & others_differ
