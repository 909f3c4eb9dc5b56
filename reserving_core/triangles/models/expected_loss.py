"""Reserves from an expected cost for each origin, and chain ladder's pattern."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from reserving_core.data.triangles import Triangles, VolumeName
from reserving_core.errors import CannotAnswer, Finding, require_choice
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ParameterRows
from reserving_core.triangles.development.chain_ladder_estimate import (
    pattern_blocks,
    pattern_findings,
)
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.mack_projection import MackProjection
from reserving_core.triangles.development.tail import fit_tail
from reserving_core.triangles.models.over_dispersed_poisson import PoissonFit
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate, by_period, scalars

LEVEL_TO_WARN = 1.5


@dataclass(frozen=True)
class VolumeSettings(FactorSelections):
    volume: VolumeName = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("volume", self.volume, get_args(VolumeName))


def forecast(
    triangles: Triangles, settings: VolumeSettings, rates: Floats | None
) -> TriangleEstimate:
    """`rates` is the expected cost per unit of volume, by origin. None estimates one: Cape Cod.

    Payments are over-dispersed Poisson about an origin's true cost, which itself varies about its
    expected cost. Given rates are as uncertain as their distance from what the data show.
    """
    if (found := triangles.volume(settings.volume)) is None:
        raise CannotAnswer("no_volume", "This needs premium or exposure. Supply one of them.")
    name, volume = found
    projection = MackProjection(triangles, triangles.paid, settings)
    tail, fit = fit_tail(projection), PoissonFit(projection)
    if (projection.factor <= 0).any():
        message = "A development factor is zero or negative, so there is no share that is unpaid."
        raise CannotAnswer("no_pattern", message)
    pattern = tail.extend(np.append(1.0, projection.factor).cumprod()[None])[0]
    pattern /= pattern[-1]

    paid, developed = triangles.latest(triangles.paid), pattern[triangles.last_column]
    prior = volume if rates is None else rates * volume
    level = paid.sum() / (prior @ developed)
    cost = level * prior if rates is None else prior
    between = _variance_between_origins(paid, level * prior * developed, fit.dispersion)
    cells = cost[:, None] * np.diff(pattern, prepend=0)

    def error(periods: int) -> PredictionError:
        column = np.minimum(triangles.last_column + periods, triangles.paid.shape[1] - 1)
        # The tail is paid on, though no cell shows it.
        age = (
            np.minimum(triangles.periods.latest_development + periods, len(pattern) - 1)
            if periods
            else column
        )
        unpaid, used_up = cost * (1 - pattern[age]), prior * pattern[column]
        weights, unit = used_up / used_up.sum(), prior * (1 - pattern[age])
        level_variance = fit.dispersion * abs(level) / used_up.sum()
        relative = np.column_stack(
            [(projection.wait > periods) / projection.factor, np.full(len(cost), 1 / tail.factor)]
        )
        by_factor = (cost * pattern[age] * (age < len(pattern) - 1))[:, None] * relative
        by_origin = -np.diag(unpaid)
        if rates is None:
            # The estimated level moves with the pattern, and with each origin's true cost.
            by_factor += np.outer(unpaid, weights @ relative)
            by_origin += np.outer(unpaid, weights)
        else:
            level_variance += between * level**2 * weights @ weights
            level_variance = np.maximum(level_variance, (level - 1) ** 2)
        later = np.arange(len(pattern)) > age[:, None]
        return PredictionError.of(
            fit.dispersion * np.abs(cells).sum(axis=1, where=later),
            (by_factor, np.append(projection.factor_variance(periods), tail.se**2)),
            (by_origin, np.full(len(cost), between)),
            (unit[:, None], np.array([level_variance])),
        )

    expected: ParameterRows = {"component": "expected_cost", "parameter": f"per_{name}"}
    expected |= {"period_start": triangles.periods.origins, "estimate": ratio(cost, volume)}
    blocks = [expected, scalars("dispersion", paid=fit.dispersion, between_origins=between)]
    findings = pattern_findings(projection, tail)
    if rates is not None and not 1 / LEVEL_TO_WARN < level < LEVEL_TO_WARN:
        message = (
            f"Paid so far is {level:.0%} of what loss_ratio implies. Check it: it is the cost per "
            f"unit of {name}, so 70% is 0.7."
        )
        findings.append(Finding("warning", "loss_ratio_far_off", message))
    return TriangleEstimate(
        by_period(triangles, cells),
        error(0),
        error(0).resolved_by(error(triangles.periods.per_year)),
        [*blocks, *pattern_blocks(projection, tail)],
        newest_cost=float(cost[-1]),
        findings=findings,
        follows=None,
    )


def _variance_between_origins(paid: Floats, expected: Floats, dispersion: float) -> float:
    """The relative variance of true about expected cost: the scatter that φ cannot explain."""
    size = np.abs(expected)
    weight = size.sum() - float(ratio(size @ size, size.sum()))
    scatter = ratio((paid - expected) ** 2, size).sum() - dispersion * (np.count_nonzero(size) - 1)
    return float(np.maximum(scatter / weight, 0.0)) if weight > 0 else 0.0
