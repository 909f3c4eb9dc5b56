"""A Bayesian model of the logarithms of cumulative paid, and of incurred if it is given.

Origin i has the volume v_i and starts t_i years after the middle origin. u_i is the logarithm of
what it will have paid by the last column, per unit of volume. For paid, and likewise for incurred,

    log(C_ij / v_i) = u_i + β_j exp(−γ t_i) + Σ_k≥j ε_ik,    ε_ik ~ σ_k × Student's t,
    u_i = level + trend·t_i + τ (independent noise + a random walk).

β is the pattern, which for paid is 0 in the last column. γ > 0 means that later origins are paid
sooner. Incurred has its own β and σ, and no γ.

The mean is that of Meyers' changing settlement rate model, and with incurred that of his integrated
paid and incurred model (CAS Monograph 8, second edition). Three things differ. His cells are
independent, whereas here the link ratios are, as in Merz and Wüthrich's (2010) paid-incurred chain.
The errors have heavy tails. And the loss ratios of neighbouring origins inform each other.

Given the variances, and with γ linearised, the posterior is normal and takes one linear solve. The
fit alternates between that and re-estimating σ, τ and each link ratio's weight. Nothing is random.
"""

from typing import NamedTuple

import numpy as np

from reserving_core.data.triangles import Triangles
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero, sum_by

YEARLY_DEGREES_OF_FREEDOM = 4
"""Of Student's t, so that one odd link ratio does not set the pattern. A shorter period has this
times the square of the periods in a year, which is nearly normal: there, a high ratio is only a
large payment, and to discount it would understate the reserve."""
PRIOR_LOSS_RATIO_SD = 0.2
"""The prior guess at τ, which counts as much as `PRIOR_LOSS_RATIO_WEIGHT` origins."""
PRIOR_LOSS_RATIO_WEIGHT = 3
PRIOR_TREND_SD = 0.03
"""Of the yearly trend in the loss ratio."""
PRIOR_GROWTH_SD = 0.15
"""Of the yearly trend in the cost itself, which u stands for where there is no volume."""
SMOOTH_VARIANCE_WEIGHT = 2
"""Each σ² leans toward a log-linear curve through all of them, by this many link ratios."""
SMALLEST_YEARLY_SD = 1e-3
"""The floor of σ, for links in which nothing has ever moved."""
ITERATIONS = 12
_FLAT, _FIXED = 1e-8, 1e12
"""The prior precisions of a parameter about which nothing is assumed, and of one that is zero."""


class _Equations(NamedTuple):
    """The linearised observations of one triangle. Each involves three parameters.

    A cell gives its log link ratio to its origin's next usable cell. The latest gives itself.
    """

    origin: Ints
    column: Ints
    next_column: Ints
    """The number of columns, for an origin's latest cell."""
    parameters: Ints
    """The positions of the parameters. Shape (equations, 3)."""
    observed: Floats


class LogTriangle:
    """One triangle's part of the model."""

    log_cells: Floats
    """log(C/v), or NaN where a cell is not used. Shape (origins, developments)."""
    pattern_slots: Ints
    """The positions of its β among the parameters. Shape (developments,)."""
    sigma2: Floats
    """σ² of each link, and then of the last column about u + β. Shape (developments,)."""
    t_variance: float
    """The variance of ε over σ²."""
    weights: Floats
    """The weight that Student's t gives to the link ratio that starts at each cell."""

    def __init__(
        self, log_cells: Floats, first_slot: int, years_from_middle: Floats, freedom: int
    ) -> None:
        self.freedom = freedom
        self.t_variance = freedom / (freedom - 2)
        self.log_cells = log_cells
        self.pattern_slots = first_slot + np.arange(log_cells.shape[1])
        self.years_from_middle = years_from_middle
        self.sigma2 = np.full(log_cells.shape[1], 0.01)
        self.weights = np.full(log_cells.shape, 1 / self.t_variance)

    @property
    def unused_columns(self) -> Mask:
        """The first columns, if too few of their cells are above zero. Shape (developments,)."""
        return np.asarray(np.isnan(self.log_cells).all(axis=0))

    @property
    def remaining_variance(self) -> Floats:
        """The variance of a cell about u + β, in each column. Shape (developments,)."""
        return self.t_variance * self.sigma2[::-1].cumsum()[::-1]

    def equations(self, usable: Mask, speed_slot: int) -> _Equations:
        """List the observations that the `usable` cells give."""
        columns = usable.shape[1]
        origin, column = np.nonzero(usable)
        has_next = np.append(origin[1:] == origin[:-1], False)
        following = np.roll(column, -1)
        cells = self.log_cells[origin, column]
        other_slot = np.where(has_next, self.pattern_slots[following], origin)
        return _Equations(
            origin,
            column,
            np.where(has_next, following, columns),
            np.column_stack(
                [self.pattern_slots[column], other_slot, np.full(len(origin), speed_slot)]
            ),
            cells - np.where(has_next, np.roll(cells, -1), 0.0),
        )

    def variances(self, equations: _Equations) -> Floats:
        """Return the variance of each equation, with its weight applied."""
        remaining = np.append(self.remaining_variance / self.t_variance, 0.0)
        spanned = remaining[equations.column] - remaining[equations.next_column]
        is_link = equations.next_column < len(self.sigma2)
        weights = self.weights[equations.origin, equations.column]
        return spanned / np.where(is_link, weights, 1 / self.t_variance)

    def linearise(self, equations: _Equations, mean: Floats) -> tuple[Floats, Floats]:
        """Return each equation's derivatives (equations, 3) and its residual, at `mean`."""
        pattern, other, gamma = mean[equations.parameters].T
        years = self.years_from_middle[equations.origin]
        speed = np.exp(-gamma * years)
        is_link = equations.next_column < len(self.sigma2)
        from_pattern = speed * (pattern - is_link * other)
        derivatives = np.column_stack([speed, np.where(is_link, -speed, 1), -years * from_pattern])
        return derivatives, equations.observed - from_pattern - ~is_link * other


class LogDevelopment:
    """The fitted model. The parameters are u, each triangle's β, and then γ."""

    mean: Floats
    """The posterior mode. Shape (parameters,)."""
    covariance: Floats
    """The posterior covariance. Shape (parameters, parameters)."""
    loss_ratio_variance: float
    """τ²."""
    loss_ratio_precision: Floats
    """The prior precision of u. Shape (origins, origins)."""
    correlation: float
    """Between the residuals of an origin's paid and incurred link ratios, and at least zero."""

    def __init__(
        self, triangles: Triangles, log_cells: list[Floats], has_volume: bool, speed_sd: float
    ) -> None:
        """Fit the model to the `log_cells` of paid, and then of incurred if there are two."""
        self.triangles = triangles
        origins, columns = triangles.paid.shape
        years = (np.arange(origins) - (origins - 1) / 2) * triangles.periods.origin_months / 12
        self.years_from_middle = years
        freedom = YEARLY_DEGREES_OF_FREEDOM * triangles.periods.per_year**2
        self.parts = [
            LogTriangle(cells, origins + number * columns, years * (number == 0), freedom)
            for number, cells in enumerate(log_cells)
        ]
        self.speed_slot = origins + len(log_cells) * columns
        self.speed_sd = speed_sd
        self.loss_ratio_variance = PRIOR_LOSS_RATIO_SD**2
        self._trend_sd = PRIOR_TREND_SD if has_volume else PRIOR_GROWTH_SD
        self._smallest_variance = SMALLEST_YEARLY_SD**2 / triangles.periods.per_year
        self.mean = np.zeros(self.speed_slot + 1)
        equations = [p.equations(~np.isnan(p.log_cells), self.speed_slot) for p in self.parts]
        for iteration in range(ITERATIONS):
            if iteration:
                self._estimate_variances(equations)
                self._estimate_loss_ratio_variance()
            self.loss_ratio_precision = self._loss_ratio_precision()
            self.precision, score = self._normal_equations(equations)
            self.covariance = np.linalg.inv(self.precision)
            self.mean = self.mean + self.covariance @ score
        self.correlation = self._correlation(equations) if len(equations) > 1 else 0.0

    def pattern(self, part: LogTriangle) -> Floats:
        """Return β_j exp(−γ t_i), or 0 where no cell is used. Shape (origins, developments)."""
        return np.outer(self.speed(part), self.mean[part.pattern_slots])

    def speed(self, part: LogTriangle) -> Floats:
        """Return exp(−γ t_i). Shape (origins,)."""
        return np.exp(-self.mean[self.speed_slot] * part.years_from_middle)

    def precision_after(self, periods_ahead: int) -> Floats:
        """Return the posterior precision once that many more diagonals have been observed."""
        until_observed = self.triangles.periods_until_observed
        is_new = (until_observed > 0) & (until_observed <= periods_ahead)
        equations = [
            part.equations(~np.isnan(part.log_cells) | is_new, self.speed_slot)
            for part in self.parts
        ]
        return self._normal_equations(equations)[0]

    def _loss_ratio_precision(self) -> Floats:
        """Return the prior precision of u, with a flat prior on its level."""
        years = self.years_from_middle
        covariance = self.loss_ratio_variance * self._loss_ratio_shape()
        precision = np.linalg.inv(covariance + self._trend_sd**2 * np.outer(years, years))
        by_level = precision.sum(axis=0)
        return precision - np.outer(by_level, by_level) / by_level.sum()

    def _loss_ratio_shape(self) -> Floats:
        """Return the covariance of u over τ²: half is noise, and a walk adds a quarter a year."""
        elapsed = self.years_from_middle - self.years_from_middle[0]
        return np.eye(len(elapsed)) / 2 + np.minimum.outer(elapsed, elapsed) / 4

    def _correlation(self, equations: list[_Equations]) -> float:
        """Return `correlation`, over the links that both triangles show."""
        residuals = np.full((2, *self.triangles.paid.shape), np.nan)
        for table, part, rows in zip(residuals, self.parts, equations, strict=True):
            scaled = part.linearise(rows, self.mean)[1] / np.sqrt(part.variances(rows))
            is_link = rows.next_column < len(part.sigma2)
            table[rows.origin[is_link], rows.column[is_link]] = scaled[is_link]
        paid, incurred = residuals[:, ~np.isnan(residuals).any(axis=0)]
        size = np.sqrt((paid @ paid) * (incurred @ incurred))
        return max(float(ratio_or_zero(paid @ incurred, size)), 0.0)

    def _normal_equations(self, equations: list[_Equations]) -> tuple[Floats, Floats]:
        """Return the precision and the gradient of the log posterior, at the current `mean`."""
        size, origins = len(self.mean), len(self.years_from_middle)
        diagonal = np.full(size, _FLAT)
        diagonal[self.parts[0].pattern_slots[-1]] = _FIXED
        diagonal[self.speed_slot] = self.speed_sd**-2 if self.speed_sd else _FIXED
        precision = np.diag(diagonal)
        precision[:origins, :origins] += self.loss_ratio_precision
        score = -precision @ self.mean
        for part, rows in zip(self.parts, equations, strict=True):
            derivatives, residuals = part.linearise(rows, self.mean)
            weighted = derivatives / part.variances(rows)[:, None]
            pairs = rows.parameters[:, :, None] * size + rows.parameters[:, None, :]
            products = weighted[:, :, None] * derivatives[:, None, :]
            precision += sum_by(pairs.ravel(), products.ravel(), size**2).reshape(size, size)
            score += sum_by(rows.parameters.ravel(), (weighted * residuals[:, None]).ravel(), size)
        return precision, score

    def _estimate_variances(self, equations: list[_Equations]) -> None:
        """Re-estimate σ² and the weights, allowing for the degrees of freedom that are used."""
        for part, rows in zip(self.parts, equations, strict=True):
            derivatives, residuals = part.linearise(rows, self.mean)
            blocks = self.covariance[rows.parameters[:, :, None], rows.parameters[:, None, :]]
            fitted_variance = np.einsum("ea,eab,eb->e", derivatives, blocks, derivatives)
            variances = part.variances(rows)
            weights = part.weights[rows.origin, rows.column]
            columns = len(part.sigma2)
            is_link = rows.next_column < columns
            single = is_link & (rows.next_column == rows.column + 1)
            part.sigma2[:-1] = self._smoothed_variances(
                sum_by(rows.column[single], (weights * residuals**2)[single], columns - 1),
                sum_by(rows.column[single], (1 - fitted_variance / variances)[single], columns - 1),
            )
            # Paid in the last column defines u. Incurred then differs from it by case reserves,
            # which are taken to vary by half their size.
            case_share = self.mean[part.pattern_slots[-1]]
            is_paid = part is self.parts[0]
            part.sigma2[-1] = (
                1e-3 * self._smallest_variance
                if is_paid
                else part.sigma2[-2] + (case_share / 2) ** 2 / part.t_variance
            )
            standardised = (residuals**2 + fitted_variance) / (variances * weights)
            t_weights = (part.freedom + 1) / (part.freedom + standardised)
            part.weights[rows.origin[is_link], rows.column[is_link]] = t_weights[is_link]

    def _estimate_loss_ratio_variance(self) -> None:
        """Re-estimate τ², as the scatter of u over the degrees of freedom that it has."""
        origins, precision = len(self.years_from_middle), self.loss_ratio_precision
        shape = self.loss_ratio_variance * self._loss_ratio_shape()
        pull = precision @ self.mean[:origins]
        explained = precision - precision @ self.covariance[:origins, :origins] @ precision
        self.loss_ratio_variance = (
            self.loss_ratio_variance * pull @ shape @ pull
            + PRIOR_LOSS_RATIO_WEIGHT * PRIOR_LOSS_RATIO_SD**2
        ) / ((shape * explained).sum() + PRIOR_LOSS_RATIO_WEIGHT)

    def _smoothed_variances(self, squares: Floats, freedom: Floats) -> Floats:
        """Return σ² from each link's sum of squares and degrees of freedom. Shape (links,)."""
        links = np.arange(len(squares), dtype=float)
        freedom = freedom.clip(0)
        # A link with a single ratio has next to no freedom, and so next to no say in the curve.
        say = freedom**2 / (freedom + 1) + 1e-12
        log_variance = np.log(squares / np.maximum(freedom, 1e-3) + self._smallest_variance)
        centred = links - say @ links / say.sum()
        slope = min(say * centred @ log_variance / (say @ centred**2 + 0.1), 0.0)
        curve = np.exp(say @ log_variance / say.sum() + slope * centred) + self._smallest_variance
        return (squares + SMOOTH_VARIANCE_WEIGHT * curve) / (freedom + SMOOTH_VARIANCE_WEIGHT)
