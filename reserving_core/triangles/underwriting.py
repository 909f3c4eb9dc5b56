"""Triangles by underwriting period: how much of each origin is earned, and its earned premium.

An underwriting period holds the claims of the policies that began in it. Those policies stay in
force after it ends, so only a share e of its ultimate comes from accidents up to the valuation
date. With claims, e is measured on them, in `from_claims`. For supplied triangles, policies of
length P are taken to begin evenly over the period's length L, so that at age a

    e = (1/L) ∫₀ᴸ min(max((a − s)/P, 0), 1) ds.

That is the parallelogram method. It gives one half for annual policies at the end of their year.
"""

from dataclasses import replace

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.periods import OriginBasis, Periods, origin_dates
from reserving_core.data.triangles import Triangles
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Floats

USUAL_POLICY_MONTHS = 12
_MAX_DAYS_TO_FIRST_ACCIDENT = 90
"""Policies that began longer than this before the first accident suggest that some are missing."""
_MIN_CLAIMS_OF_EARLY_POLICIES = 10
_CLAIMS_TO_NAME = 3


def evenly_earned_shares(periods: Periods, policy_months: int) -> Floats:
    """Return e by the parallelogram method. Shape (origins,).

    Example:
        >>> from datetime import date
        >>> periods = Periods.spanning(date(2023, 1, 1), date(2025, 6, 30))
        >>> evenly_earned_shares(periods, 12).tolist()
        [1.0, 0.875, 0.125]
    """
    age = np.rint(12 * periods.ages(len(periods.diagonals))[periods.latest_development])

    def integral(months: Floats) -> Floats:
        in_force = np.clip(months, 0, policy_months)
        return in_force**2 / (2 * policy_months) + np.maximum(months - policy_months, 0)

    age = np.maximum(age, 0.5)  # A valuation in the first days of a period has an age of zero.
    return (integral(age) - integral(age - periods.origin_months)) / periods.origin_months


def with_earned_shares(triangles: Triangles, earned: Floats) -> Triangles:
    """Give triangles by underwriting period their shares e, and turn written premium to earned."""
    periods = triangles.periods
    written_share = np.append(np.ones(len(periods) - 1), periods.newest_origin_elapsed)

    def earned_part(written: Floats | None) -> Floats | None:
        return None if written is None else written / written_share * earned

    in_force = np.flatnonzero(earned < 0.9995)
    shares = ", ".join(f"{earned[one]:.1%} of {periods.origin_label(one)}" for one in in_force[-5:])
    message = (
        "An underwriting period is projected with accidents that have not yet happened. They are "
        f"taken out, so the reserve and the premium are only for the earned part: {shares}. The "
        "rest belongs in the premium provision."
    )
    notes = (Finding("note", "unearned_part", message),) if len(in_force) else ()
    return replace(
        triangles,
        premium=earned_part(triangles.premium),
        exposure=earned_part(triangles.exposure),
        newest_origin_earned_share=float(earned[-1]),
        underwriting_earned_shares=earned,
        findings=triangles.findings + notes,
    )


def supplied_on_basis(
    triangles: Triangles, basis: OriginBasis, policy_months: int | None
) -> Triangles:
    """Declare the rows of supplied triangles to be origins on this basis."""
    if basis == triangles.periods.basis:
        return triangles
    if basis == "report":
        raise InputError(
            "needs_claims",
            "Triangles by report period hold nothing of the claims that are not yet reported, so "
            "their reserve would be too low. Supply the claims, or triangles by accident period. "
            "On claims-made policies the report is the insured event, and nothing is unreported: "
            "for those, remove triangles.origin_basis.",
        )
    if policy_months is None:
        raise InputError(
            "bad_setting",
            "Triangles by underwriting period are projected with accidents that have not yet "
            "happened. To take those out, give the length of a policy in "
            "triangles.policy_months, such as 12.",
        )
    periods = replace(triangles.periods, basis=basis)
    earned = evenly_earned_shares(periods, policy_months)
    return with_earned_shares(replace(triangles, periods=periods), earned)


def require_inception_dates(book: Book) -> None:
    """Refuse a book in which a claim's policy has no start, or began after the accident."""
    inception = origin_dates(book, "underwriting")
    accident = book.accident_date
    if book.month_only:
        inception, accident = inception.astype("M8[M]"), accident.astype("M8[M]")
    for invalid, fault in (
        (np.isnat(inception), "is empty"),
        (inception > accident, "is after the accident"),
    ):
        if invalid.any():
            named = ", ".join(book.claim_id[invalid][:_CLAIMS_TO_NAME])
            raise InputError(
                "bad_inception_date",
                f"inception_date {fault} for {invalid.sum():,} of the claims, such as {named}, so "
                "they have no underwriting period. Give the start of the policy year in which the "
                "accident happened, or remove triangles.origin_basis.",
            )


def incomplete_origin_warnings(book: Book, periods: Periods) -> tuple[Finding, ...]:
    """Warn if the oldest origins lack their early accidents, as in an extract by accident date."""
    cut_off = np.datetime64(book.first_day) - _MAX_DAYS_TO_FIRST_ACCIDENT
    began_earlier = origin_dates(book, "underwriting") < cut_off
    if began_earlier.sum() < _MIN_CLAIMS_OF_EARLY_POLICIES:
        return ()
    origins = periods.name_origins(periods.claim_origins(book)[began_earlier])
    message = (
        f"The policies of {origins} began well before the first accident in the data, on "
        f"{book.first_day}, so their early claims seem to be missing. That makes the first "
        "development factors too high, and the earned share and premium of the newest periods too "
        "low. Select the extract by inception date, from the start of an underwriting period."
    )
    return (Finding("warning", "incomplete_origin", message),)
