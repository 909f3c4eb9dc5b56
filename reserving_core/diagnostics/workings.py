"""The inputs and choices behind chain ladder, Bornhuetter–Ferguson and Cape Cod.

They are what a spreadsheet needs to repeat the method: the triangle, which link ratios count, how
they are averaged, the factors that were picked, the tail, and any expected loss ratios. The
workbook turns them into formulas.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving_core.data.triangles import Triangles
from reserving_core.numerics.arrays import Floats, Mask
from reserving_core.triangles.development.chain_ladder_estimate import fit_chain_ladder
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.mack_projection import MackProjection
from reserving_core.triangles.development.volume_settings import LossRatioSettings, VolumeSettings
from reserving_core.triangles.models.expected_loss import require_volume
from reserving_core.triangles.results.inflation import TrianglePrices

METHODS_WITH_WORKINGS = {
    "chain_ladder": "Paid chain ladder",
    "incurred_chain_ladder": "Incurred chain ladder",
    "bornhuetter_ferguson": "Paid Bornhuetter–Ferguson",
    "incurred_bornhuetter_ferguson": "Incurred Bornhuetter–Ferguson",
    "cape_cod": "Paid Cape Cod",
    "incurred_cape_cod": "Incurred Cape Cod",
}
"""The title of each method's workings."""


@dataclass(frozen=True, eq=False)
class FactorWorkings:
    """A triangle, and the choices that turn it into development factors."""

    cumulative: Floats
    """Shape (origins, developments)."""
    used: Mask
    """The link ratios that count in the averages. Shape (origins, links)."""
    is_simple_average: bool
    picked: Floats
    """The factors that are not their link's average, and NaN for the others. Shape (links,)."""
    borrowed: Mask
    """The links of a part triangle that are empty, and take the whole's factor. Shape (links,)."""


@dataclass(frozen=True, eq=False)
class ExpectedLoss:
    """The prior view of each origin's cost. The arrays have shape (origins,)."""

    volume_name: str
    volume: Floats
    """Premium or exposure, for the whole period."""
    loss_ratios: Floats | None
    """None for Cape Cod, which estimates one from the triangle."""


@dataclass(frozen=True, eq=False)
class Workings:
    """One method on one segment."""

    triangles: Triangles
    """At the valuation date's prices, if the method has a price index."""
    measure: str
    whole: FactorWorkings
    part: FactorWorkings | None
    """For an incomplete newest origin that has factors of its own: the same part of each origin."""
    tail: float
    expected_loss: ExpectedLoss | None
    earned_shares: Floats
    """The share of each origin's projected cost that is for past accidents. Shape (origins,)."""
    left_to_the_run: list[str]
    """What the method adds that is beyond a simple formula, such as "future inflation"."""


def workings(
    triangles: Triangles, settings: FactorSelections, parameters: pd.DataFrame
) -> Workings:
    """Lay out a method that has given a reserve. `parameters` holds its rows of that table."""
    prices = TrianglePrices(triangles, settings)
    restated = prices.restated_triangles()
    measure = settings.measure
    part = expected_loss = None
    if isinstance(settings, VolumeSettings):
        whole = MackProjection(restated, restated.require(measure), settings)
        ratios = parameters.loc[parameters["component"] == "expected_cost", "estimate"].to_numpy()
        given = ratios if isinstance(settings, LossRatioSettings) else None
        expected_loss = ExpectedLoss(*require_volume(restated, settings), given)
    else:
        fit = fit_chain_ladder(restated, measure, settings)
        whole, part = fit.whole, fit.part
    earned = restated.earned_shares.copy()
    earned[-1] = 1.0 if part else restated.newest_origin_earned_share
    beyond_formulas = {
        "future inflation": bool(prices.future_rates),
        "unreported claims": restated.unreported is not None,
    }
    return Workings(
        restated,
        measure,
        _factor_workings(whole),
        _factor_workings(part, is_part=True) if part else None,
        whole.fit_tail().factor,
        expected_loss,
        earned,
        [name for name, applies in beyond_formulas.items() if applies],
    )


def _factor_workings(projection: MackProjection, is_part: bool = False) -> FactorWorkings:
    cumulative, factors = projection.cumulative, projection.factors
    start = cumulative[:, :-1]
    observed = ~np.isnan(start + cumulative[:, 1:])
    is_average = np.isclose(factors, projection.estimates.factors, rtol=1e-14, atol=0)
    is_empty = start.sum(axis=0, where=observed) == 0
    return FactorWorkings(
        cumulative,
        projection.used_ratios() & observed,
        projection.simple_average,
        np.where(is_average, np.nan, factors),
        is_part & is_empty & is_average,
    )
