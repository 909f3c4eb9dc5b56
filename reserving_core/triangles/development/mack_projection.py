"""The chain ladder projection of one triangle, and the derivatives that its errors need.

Mack's (1993) model of the cumulative amount of origin i at development j is

    C_i,j+1 = f_j C_ij + ε_ij,    Var(ε_ij) = σ²_j V_ij,

with uncorrelated deviations ε, and V as in `link_ratios`. Future cells are projected as
Ĉ_i,j+1 = f_j Ĉ_ij. To first order the predicted ultimate is linear in the deviations. Each one acts
on its own origin through the later factors, and on younger origins through the estimate of f_j.
This module gives those effects, and `mack_errors` adds up their variances.
"""

from functools import cached_property

import numpy as np

from reserving_core.data.periods import Periods
from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats, Ints, Mask, product_after
from reserving_core.triangles.development.age_interpolation import SelectedPattern
from reserving_core.triangles.development.factor_selections import (
    METHODS_WITH_SELECTIONS,
    FactorSelections,
    how_to_give_factor,
)
from reserving_core.triangles.development.link_ratios import (
    LinkEstimates,
    averaging_weights,
    fit_link_ratios,
    variance_function,
)
from reserving_core.triangles.development.tail import Tail, extrapolate_to_tail, tail_pattern
from reserving_core.triangles.results.triangle_estimate import require_development


class MackProjection:
    """Chain ladder fitted to one cumulative triangle, up to its last column.

    Methods that take `periods_ahead` give a quantity as it is expected to stand after that many
    more diagonals have been observed. Zero is the valuation date.
    """

    latest: Floats
    """Each origin's amount on the latest diagonal. Shape (origins,)."""
    periods_until_observed: Ints
    """For the cell at each link's end; zero or less if it is past. Shape (origins, links)."""
    to_project: Mask
    """The future links of the origins that are being reserved. Shape (origins, links)."""
    link_ratios: Floats
    """NaN where there is none, or it is not used. Shape (origins, links)."""
    estimates: LinkEstimates
    """The fitted factors and σ², before any override."""
    selected: SelectedPattern
    """The factors and any tail, with the setting `factors` applied."""
    factors: Floats
    """The selected development factors. Shape (links,)."""
    empty_links: Mask
    """Links that are needed but hold only zeros, and get a factor of 1. Shape (links,)."""
    later_factors: Floats
    """The product of the factors after each link: what one more unit at its end adds to the
    ultimate. Shape (links,)."""

    def __init__(
        self,
        triangles: Triangles,
        cumulative: Floats,
        selections: FactorSelections,
        target_origins: Mask | None = None,
        stand_in: Floats | None = None,
    ) -> None:
        """Estimate and select the factors.

        Args:
            triangles: Gives the calendar.
            cumulative: The triangle to project. Shape (origins, developments).
            selections: The actuary's settings.
            target_origins: The origins to reserve, by default all. Shape (origins,).
            stand_in: Where `cumulative` holds only the first part of each origin's accidents, the
                triangle of all of them. It supplies the late links in which the part is empty.
        """
        require_development(cumulative if stand_in is None else stand_in)
        self.triangles = triangles
        self.cumulative = cumulative
        self.selections = selections
        self.simple_average = selections.average == "simple"
        self.latest = triangles.latest(cumulative)
        self.periods_until_observed = triangles.periods_until_observed[:, 1:]
        self._is_future = self.periods_until_observed > 0
        self.to_project = self._is_future
        if target_origins is not None:
            self.to_project = self._is_future & target_origins[:, None]

        start, end = cumulative[:, :-1], cumulative[:, 1:]
        observed = ~np.isnan(start + end)
        cannot_borrow = np.zeros(start.shape[1], bool)
        if stand_in is not None:
            # Until its own period is over, a whole origin's links would bring in later accidents.
            cannot_borrow[
                : triangles.periods.origin_months // triangles.periods.development_months
            ] = True
            borrowed = (start.sum(axis=0, where=observed) == 0) & ~cannot_borrow
            start = np.where(borrowed, stand_in[:, :-1], start)
            end = np.where(borrowed, stand_in[:, 1:], end)
        self._observed_start = np.nan_to_num(start)
        included = selections.included_ratios(triangles, observed)
        self._usable = (observed | self._is_future) & included
        self._select_factors(start, end, cannot_borrow)

    def _select_factors(self, start: Floats, end: Floats, cannot_borrow: Mask) -> None:
        """Fit the links, apply the overrides, and refuse if a factor that is needed is missing."""
        used = self.used_ratios()
        self.link_ratios = np.divide(
            end, start, out=np.full(start.shape, np.nan), where=used & (start != 0)
        )
        self.estimates = fit_link_ratios(
            start, end, used, self.simple_average, self.selections.last_sigma
        )
        self.selected = self.selections.apply_to(self.estimates.factors, self.triangles)
        selected = self.selected.factors

        # A factor of 1 is defensible only for a link that goes from zero to zero.
        self.empty_links = np.isnan(selected) & self.to_project.any(axis=0)
        stays_at_zero = (end.sum(axis=0, where=used) == 0) & used.any(axis=0)
        undefined = self.empty_links & (~stays_at_zero | cannot_borrow)
        if undefined.any():
            link = int(undefined.argmax())
            self._require_ratio_within_last_n(link)
            raise _no_factor_error(self.triangles.periods, link, used, bool(cannot_borrow.any()))
        self.factors = np.nan_to_num(selected, nan=1.0)
        self.later_factors = product_after(self.factors)

    def _require_ratio_within_last_n(self, link: int) -> None:
        """Name `last_n` as the cause, if a link has ratios but none of them is recent enough."""
        last_n, periods = self.selections.last_n, self.triangles.periods
        is_past = self._usable[:, link] & ~self._is_future[:, link]
        if last_n is None or self.used_ratios()[:, link].any() or not is_past.any():
            return
        needed = 1 - int(self.periods_until_observed[is_past, link].max())
        remedy = describe_last_n(last_n, periods) or f"Raise last_n to {needed} or more."
        raise CannotAnswer(
            "no_factor",
            f"last_n = {last_n} leaves no link ratio at {periods.link_label(link)}, so the method "
            f"gives no reserve. {remedy}",
        )

    @cached_property
    def square(self) -> Floats:
        """The cumulative triangle with its future filled in. Shape (origins, developments)."""
        from_latest = np.where(self._is_future, self.factors, 1.0).cumprod(axis=1)
        projected = self.latest[:, None] * from_latest
        later_columns = np.where(self._is_future, projected, self.cumulative[:, 1:])
        return np.column_stack([self.cumulative[:, 0], later_columns])

    @cached_property
    def link_start(self) -> Floats:
        """C_ij, the observed or projected cell at each link's start. Shape (origins, links)."""
        return np.where(self._is_future, self.square[:, :-1], self._observed_start)

    @cached_property
    def cell_variance(self) -> Floats:
        """Var(ε_ij) = σ²_j V_ij. Shape (origins, links)."""
        per_sigma2 = variance_function(self.link_start, self.simple_average)
        return np.where(per_sigma2 > 0, self.estimates.sigma2 * per_sigma2, 0.0)

    def fit_tail(self) -> Tail:
        """Return the tail that the selections ask for, which is empty if they ask for none."""
        selections = self.selections
        if selections.tail is None:
            pattern = self.selected.tail
        else:
            pattern = tail_pattern(
                selections.tail, selections.tail_years, self.factors, self.triangles.periods
            )
        if selections.tail == 1 or not len(pattern):
            return Tail(np.zeros(0))
        sigma = selections.tail_sigma
        if sigma is None:
            sigma = extrapolate_to_tail(self.estimates.sigma2, self.factors, pattern[-1])
        se = selections.tail_se
        if se is None:
            se = extrapolate_to_tail(self.factor_variance(), self.factors, pattern[-1])
        return Tail(pattern, sigma, se)

    def to_ultimate(self, periods_ahead: int = 0) -> Floats:
        """Return each origin's cumulative factor to the last column. Shape (origins,)."""
        return np.where(self.periods_until_observed > periods_ahead, self.factors, 1.0).prod(axis=1)

    def ultimate_gradient(self, periods_ahead: int = 0) -> Floats:
        """Return the derivative of each ultimate by each factor. Shape (origins, links)."""
        still_future = self.to_project & (self.periods_until_observed > periods_ahead)
        return np.where(still_future, self.link_start * self.later_factors, 0.0)

    def effect_on_window(self, window_periods: int) -> Floats:
        """Return what one more unit at each link's end adds to the next `window_periods`' payments.

        Shape (origins, links). It is zero for a link that ends outside that window.
        """
        in_window = self.to_project & (self.periods_until_observed <= window_periods)
        later = np.where(in_window, self.factors, 1.0)[:, :0:-1].cumprod(axis=1)[:, ::-1]
        return in_window * np.column_stack([later, np.ones(len(later))])

    def factor_weights(self, periods_ahead: int = 0) -> Floats:
        """Return the weight of each link's end cell in its factor. Shape (origins, links)."""
        used = self.used_ratios(periods_ahead)
        return averaging_weights(self.link_start, used, self.simple_average)

    def factor_variance(self, periods_ahead: int = 0) -> Floats:
        """Return the variance of each estimated factor. Shape (links,)."""
        squared_weights = self.factor_weights(periods_ahead) ** 2
        return weighted(squared_weights, self.cell_variance).sum(axis=0)

    def process_variance(self) -> Floats:
        """Return the process variance of each origin's ultimate. Shape (origins,)."""
        return weighted(self.to_project * self.later_factors**2, self.cell_variance).sum(axis=1)

    def effect_on_ultimate(self, periods_ahead: int) -> Floats:
        """Return what a unit of each deviation ε will have added to the predicted total ultimate.

        Shape (origins, links). A deviation acts through the factor, and also on its own origin
        once it has been observed.
        """
        total_gradient = self.ultimate_gradient(periods_ahead).sum(axis=0)
        through_factor = total_gradient * self.factor_weights(periods_ahead)
        newly_observed = self.to_project & (self.periods_until_observed <= periods_ahead)
        return through_factor + newly_observed * self.later_factors

    def used_ratios(self, periods_ahead: int = 0) -> Mask:
        """Mark the link ratios behind the factors. Shape (origins, links).

        The window of `last_n` rolls on with each new diagonal.
        """
        window = self.selections.last_n or np.inf
        observed = self.periods_until_observed <= periods_ahead
        recent = self.periods_until_observed > periods_ahead - window
        return self._usable & observed & recent


def weighted(weights: Floats, values: Floats | float) -> Floats:
    """Multiply, giving zero wherever the weight is zero: such a cell's variance may be NaN."""
    return np.where(weights != 0, weights * values, 0.0)


def describe_last_n(last_n: int, periods: Periods) -> str:
    """Explain what `last_n` counts. The text is empty if there is one diagonal for each origin."""
    per_origin = periods.origin_months // periods.development_months
    if per_origin == 1:
        return ""
    return (
        f"last_n counts diagonals, and this triangle has {per_origin} of them for each accident "
        f"period. To average the latest {last_n} accident periods, set last_n = "
        f"{last_n * per_origin}."
    )


def _no_factor_error(periods: Periods, link: int, used: Mask, is_part: bool) -> CannotAnswer:
    """Explain why a link has no factor. `is_part` if the triangle holds a part of each origin."""
    if used[:, link].any():
        origins = periods.name_origins(used[:, link])
        if is_part:
            origins = f"the part of {origins} that matches the incomplete newest one"
        cause = f"the amounts at its start sum to zero for {origins}"
    else:
        cause = f"it has no usable link ratio in {periods.name_origins(np.arange(len(periods)))}"
    return CannotAnswer(
        "no_factor",
        f"No development factor exists for the link {periods.link_label(link)}, because {cause}. "
        "The method gives no reserve. Use a coarser triangles.grain or another method, or give "
        f"the factor with {how_to_give_factor(periods, link)}, a setting of "
        f"{METHODS_WITH_SELECTIONS}.",
    )
