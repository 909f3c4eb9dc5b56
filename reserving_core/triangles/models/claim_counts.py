"""Payments that follow from reported counts, as in `double_chain_ladder`, `vnj` and `collective`.

A claim of origin i pays γ_i ψ_k on average, k periods after its report. Counts are chain ladder.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ParameterRows
from reserving_core.triangles.development.chain_ladder_estimate import pattern_findings
from reserving_core.triangles.models.over_dispersed_poisson import PoissonFit
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate, by_period, scalars


@dataclass(frozen=True, eq=False)
class Counts:
    triangles: Triangles
    with_tail: bool

    def __post_init__(self) -> None:
        periods = self.triangles.periods
        if max(round(periods.ages(1)[0] * 12), 1) != periods.step:
            raise CannotAnswer(
                "uneven_periods",
                "This needs development periods of equal length, and at this valuation date the "
                'first is shorter. Set a finer triangles.development_grain, such as "quarter".',
            )

    @cached_property
    def fit(self) -> PoissonFit:
        return PoissonFit.of(self.triangles, "reported_count")

    @cached_property
    def reported(self) -> Floats:
        return self.triangles.increments("reported_count")

    @cached_property
    def _past_accidents(self) -> Floats:
        """The share of each origin's future reports that come from accidents to date."""
        future, ultimate = self.fit.future_means[-1].sum(), self.fit.fitted[-1, -1]
        share = ratio(np.array(future - (1 - self.triangles.earned) * ultimate), future)
        return np.append(np.ones(len(self.reported) - 1), max(float(share), 0.0))

    @cached_property
    def unreported(self) -> Floats:
        return self.fit.future_means * self._past_accidents[:, None]

    def spread(self, counts: Floats, per_claim: Floats) -> Floats:
        """Payments by origin and development; with a tail, past the triangle's last column."""
        cells = np.array([np.convolve(row, per_claim) for row in counts])
        return cells if self.with_tail else cells[:, : counts.shape[1]]

    def unpaid(self, per_claim: Floats, periods: int = 0) -> Floats:
        """For a claim reported in each cell: what is still to be paid after some more periods."""
        triangles, cumulative = self.triangles, np.append(0.0, per_claim.cumsum())
        report = np.arange(triangles.paid.shape[1])
        last = triangles.periods.latest_development + periods if periods else triangles.last_column
        end = len(per_claim) if self.with_tail else np.minimum(len(report) - report, len(per_claim))
        return cumulative[end] - cumulative[np.clip(last[:, None] - report + 1, 0, end)]

    def error(
        self,
        per_claim: Floats,
        inflation: Floats,
        dispersion: float,
        pays_once: bool,
        periods: int,
        *payment_parameters: tuple[Floats, Floats],
    ) -> PredictionError:
        """`dispersion` is a payment's second moment over its mean."""
        unpaid = self.unpaid(per_claim, periods)
        variance = dispersion * np.abs(unpaid)
        if pays_once:
            variance = np.maximum(variance - unpaid**2, 0)
        unknown = np.abs(self.unreported) * (self.triangles.periods_until_observed > periods)
        process = np.abs(self.reported + self.unreported) * variance
        process += np.where(unknown > 0, self.fit.dispersion * unknown * unpaid**2, 0.0)

        cost = inflation * ratio((unknown * unpaid).sum(axis=1), unknown.sum(axis=1))
        cost[-1] *= self.triangles.earned
        counts = [(cost[:, None] * by, spread) for by, spread in self.fit.gradients(periods)]
        return PredictionError.of(inflation**2 * process.sum(axis=1), *counts, *payment_parameters)

    def forecast(
        self,
        per_claim: Floats,
        inflation: Floats,
        errors: tuple[PredictionError, PredictionError],
        blocks: list[ParameterRows],
        reported: Floats | None = None,
    ) -> TriangleEstimate:
        """`errors` are today's and next year's."""
        rbns, ibnr = (
            inflation[:, None] * by_period(self.triangles, self.spread(counts, per_claim))
            for counts in (self.reported if reported is None else reported, self.unreported)
        )
        findings = pattern_findings(self.fit.projection)
        if self.triangles.earned < 1:
            message = "The newest origin is incomplete, so its future reports are scaled down."
            findings.append(Finding("note", "part_origin", message))
        counts = scalars("counts", unreported=self.unreported.sum(), dispersion=self.fit.dispersion)
        return TriangleEstimate(
            rbns + ibnr,
            errors[0],
            errors[0].resolved_by(errors[1]),
            [*blocks, counts],
            ibnr=ibnr.sum(axis=1),
            findings=findings,
            follows="reported_count",
        )

    def by_delay(self, component: str, parameter: str, values: Floats) -> ParameterRows:
        years = np.arange(len(values)) / self.triangles.periods.per_year
        return {
            "component": component,
            "parameter": parameter,
            "age_from": years,
            "estimate": values,
        } | {"age_to": years + 1 / self.triangles.periods.per_year}
