"""Mack's (1994) two tests of the chain ladder's assumptions."""

import numpy as np
import scipy

from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.results.reserve_result import ParameterRows

CRITICAL_SCORE = 1.96
_MEANINGS = {
    "calendar_year_test": "The link ratios show a calendar effect, such as inflation or a change "
    "in claims handling",
    "correlation_test": "Successive link ratios are correlated",
}


def check_assumptions(ratios: Floats, wait: Ints) -> tuple[list[ParameterRows], list[Finding]]:
    """`ratios` is origin by link, with NaN where there is none."""
    blocks: list[ParameterRows] = []
    findings = []
    results = (calendar_year_test(ratios, wait), correlation_test(ratios))
    for (name, meaning), (statistic, expected, variance) in zip(
        _MEANINGS.items(), results, strict=True
    ):
        if variance > 0:
            se = float(np.sqrt(variance))
            figures: ParameterRows = {"estimate": [statistic, expected], "se": [se, np.nan]}
            blocks.append({"component": name, "parameter": ["statistic", "expected"]} | figures)
            if abs(statistic - expected) > CRITICAL_SCORE * se:
                message = f"{meaning} (Mack's test, at 5%). The error does not allow for that."
                findings.append(Finding("warning", name, message))
    return blocks, findings


def calendar_year_test(ratios: Floats, wait: Ints) -> tuple[float, float, float]:
    """Z sums, over diagonals, the rarer of the ratios above and below their link's median."""
    present = ~np.isnan(ratios).all(axis=0)
    ratios, diagonal = ratios[:, present], np.maximum(-wait[:, present], 0)
    median = np.nanmedian(ratios, axis=0)
    large, small = (
        np.bincount(diagonal.ravel(), side.ravel()) for side in (ratios > median, ratios < median)
    )
    counted = large + small > 1
    count = (large + small)[counted]
    central = scipy.special.binom(count - 1, (count - 1) // 2) * count / 2**count
    mean = count / 2 - central
    variance = count * (count - 1) / 4 - central * (count - 1) + mean - mean**2
    return float(np.minimum(large, small)[counted].sum()), float(mean.sum()), float(variance.sum())


def correlation_test(ratios: Floats) -> tuple[float, float, float]:
    """T is the weighted mean of the rank correlations between neighbouring links."""
    total = weight = 0.0
    for link in range(1, ratios.shape[1]):
        pairs = ratios[:, link - 1 : link + 1]
        pairs = pairs[~np.isnan(pairs).any(axis=1)]
        first, second = np.sign(pairs[:, None] - pairs).sum(axis=1).T  # Twice the centred ranks.
        if scale := np.sqrt((first @ first) * (second @ second)):
            total += (len(pairs) - 1) * (first @ second) / scale
            weight += len(pairs) - 1
    return (float(total / weight), 0.0, 1 / weight) if weight else (np.nan, 0.0, 0.0)
