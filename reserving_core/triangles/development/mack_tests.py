"""Mack's (1994) two tests of the assumptions behind chain ladder.

**Calendar effects.** On each diagonal, L link ratios lie above the median of their link and S
below it. With n = L + S, and c = binomial(n − 1, ⌊(n − 1)/2⌋)·n / 2ⁿ, the diagonal contributes

    Z = min(L, S),    E[Z] = n/2 − c,    Var(Z) = n(n − 1)/4 − c(n − 1) + E[Z] − E[Z]².

The statistic is the sum of Z over the diagonals.

**Correlated link ratios.** T_j is Spearman's rank correlation between the ratios of links j − 1
and j, over the n_j origins that have both:

    T = Σ (n_j − 1) T_j / Σ (n_j − 1),    E[T] = 0,    Var(T) = 1 / Σ (n_j − 1).

Each test warns if its statistic is significant at 5%, two-sided, by the normal approximation.
"""

from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.data.periods import Periods
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats
from reserving_core.results.reserve_result import ParameterRows
from reserving_core.triangles.development.mack_projection import MackProjection

CRITICAL_SCORE = 1.96
"""The standard normal quantile for a two-sided test at 5%."""


class MackTest(NamedTuple):
    """A test's statistic, with its mean and variance if chain ladder's assumptions hold."""

    statistic: float
    expected: float
    variance: float
    """Zero if the triangle is too small for the test."""
    message: str = ""
    """The warning to give if the statistic is significant."""


def check_assumptions(projection: MackProjection) -> tuple[list[ParameterRows], list[Finding]]:
    """Run both tests. Return their parameter rows, and a warning for each that is significant."""
    tests = {
        "calendar_year_test": calendar_year_test(projection),
        "correlation_test": correlation_test(projection.link_ratios, projection.triangles.periods),
    }
    rows: list[ParameterRows] = []
    findings = []
    for name, test in tests.items():
        if test.variance > 0:
            se = float(np.sqrt(test.variance))
            rows.append(
                {
                    "component": name,
                    "parameter": ["statistic", "expected"],
                    "estimate": [test.statistic, test.expected],
                    "se": [se, np.nan],
                }
            )
            if abs(test.statistic - test.expected) > CRITICAL_SCORE * se:
                findings.append(Finding("warning", name, test.message))
    return rows, findings


def calendar_year_test(projection: MackProjection) -> MackTest:
    """Test whether high or low link ratios gather on some diagonals."""
    has_ratios = ~np.isnan(projection.link_ratios).all(axis=0)
    ratios = projection.link_ratios[:, has_ratios]
    periods_ago = np.maximum(-projection.periods_until_observed[:, has_ratios], 0).ravel()
    median = np.nanmedian(ratios, axis=0)
    above = np.bincount(periods_ago, (ratios > median).ravel())
    below = np.bincount(periods_ago, (ratios < median).ravel())
    informative = above + below > 1
    if not informative.any():
        return MackTest(0.0, 0.0, 0.0)

    count = (above + below)[informative]
    central_term = scipy.special.binom(count - 1, (count - 1) // 2) * count / 2**count
    mean = count / 2 - central_term
    variance = count * (count - 1) / 4 - central_term * (count - 1) + mean - mean**2
    statistic = np.minimum(above, below)[informative].sum()

    most_uneven = int(np.abs(above - below).argmax())
    last_day = projection.triangles.periods.diagonals[-1 - most_uneven]
    message = (
        "The link ratios show a calendar effect, such as inflation or a change in claims handling "
        f"(Mack's test, at 5%). The most one-sided diagonal ends on {last_day}, with "
        f"{above[most_uneven]:.0f} above the median of their link and {below[most_uneven]:.0f} "
        "below. The reserve may be too high or too low, and its prediction error does not allow "
        "for that. If the cause will not recur, leave the diagonal out with exclude_diagonals."
    )
    return MackTest(float(statistic), float(mean.sum()), float(variance.sum()), message)


def correlation_test(ratios: Floats, periods: Periods) -> MackTest:
    """Test whether an origin's link ratio is correlated with its next one.

    `ratios` has shape (origins, links), with NaN where there is none.
    """
    weighted_correlations: dict[int, float] = {}
    weighted_sum = total_weight = 0.0
    for link in range(1, ratios.shape[1]):
        pairs = ratios[:, link - 1 : link + 1]
        pairs = pairs[~np.isnan(pairs).any(axis=1)]
        # Each sum of signs is twice a rank's distance from the mean rank.
        earlier, later = np.sign(pairs[:, None] - pairs).sum(axis=1).T
        scale = np.sqrt((earlier @ earlier) * (later @ later))
        if scale:
            weighted_correlations[link] = (len(pairs) - 1) * (earlier @ later) / scale
            weighted_sum += weighted_correlations[link]
            total_weight += len(pairs) - 1
    if not total_weight:
        return MackTest(np.nan, 0.0, 0.0)

    sign = np.sign(weighted_sum)
    strongest = max(weighted_correlations, key=lambda link: sign * weighted_correlations[link])
    direction, effect = ("positively", "low") if sign > 0 else ("negatively", "high")
    message = (
        f"Successive link ratios are {direction} correlated (Mack's test, at 5%), most clearly "
        f"between {periods.link_label(strongest - 1)} and {periods.link_label(strongest)}. Chain "
        "ladder assumes that they are not, so the reserve may be biased and its prediction error "
        f"too {effect}. Compare it with another method, such as cape_cod."
    )
    return MackTest(float(weighted_sum / total_weight), 0.0, 1 / total_weight, message)
