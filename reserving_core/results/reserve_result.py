"""The result that every reserving method returns, and the functions that assemble its tables."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from reserving_core.data.periods import Periods
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Floats
from reserving_core.numerics.random_numbers import simulate_in_chunks
from reserving_core.results.payment_forecast import ClaimLevelForecast, PaymentForecast
from reserving_core.results.payment_schedule import PaymentSchedule, TotalSchedule
from reserving_core.results.prediction_error import PredictionError, standard_deviation
from reserving_core.results.roll_forward import RollForward

PARAMETER_COLUMNS = {
    "component": "str",
    "parameter": "str",
    "period_start": "datetime64[us]",
    "age_from": "float64",
    "age_to": "float64",
    "estimate": "float64",
    "se": "float64",
}
"""The columns of the parameter table, with their types. Ages are in years."""
NEGLIGIBLE_SHARE = 1e-5
"""The far tail of a projection is negligible once it holds no more than this share of payments."""
PROBABILITIES = np.arange(1, 1000) / 1000
"""The probabilities at which the quantiles of a simulated distribution are tabulated."""
ParameterRows: TypeAlias = dict[str, Any]
"""Some rows of the parameter table, by column. "estimate" is a list or an array with a value for
each row. Any other column may be the same, or one value for all the rows, or absent."""


@dataclass(frozen=True)
class OneYearMoments:
    """The basis of the one-year risk, for a method that has no model to simulate."""

    reserve: float
    cdr_sd: float | None
    """The standard deviation of next year's claims development result, or None if unknown."""
    simulated_sd: float | None = None
    """For a `PartlySimulated` basis: the same figure for the model that is simulated."""

    def scaled(self, factor: float) -> "OneYearMoments":
        """Multiply every amount by `factor`, such as the share that is kept after reinsurance."""
        return OneYearMoments(
            factor * self.reserve,
            self.cdr_sd and factor * self.cdr_sd,
            self.simulated_sd and factor * self.simulated_sd,
        )


@dataclass(frozen=True, eq=False)
class PartlySimulated:
    """The basis of the one-year risk, for a combination of methods of which one is simulated.

    The scenarios of `model` give the shape of the tail, and are then brought to the `moments`.
    """

    model: object
    moments: OneYearMoments


def capital_sources(basis: object) -> tuple[object | None, OneYearMoments | None]:
    """Split a result's capital basis into a model to simulate and moments. Either may be None."""
    if isinstance(basis, PartlySimulated):
        return basis.model, basis.moments
    return (None, basis) if isinstance(basis, OneYearMoments) else (basis, None)


@dataclass(frozen=True, eq=False)
class BookedMethod:
    """What the regulatory figures need from a segment's booked result.

    If the method could not answer, only its name is set.
    """

    method: str
    payment_forecast: PaymentForecast | None = None
    """The model's own forecast. The other figures of the result are after any judgement."""
    prediction_se: float | None = None
    moments: OneYearMoments | None = None
    """None if the one-year risk comes from simulation alone."""
    merz_wuthrich_sd: float | None = None
    """The one-year standard deviation of paid chain ladder, for comparison."""
    schedule: TotalSchedule | None = None
    risk_factor: float = 1.0
    """The booked prediction error over the model's. It scales the model's scenarios and the
    standard deviations of later years, and is one unless there is a judgement."""


@dataclass(frozen=True, eq=False)
class ReserveResult:
    """A method's undiscounted reserve for the accidents up to the valuation date.

    `reserve` returns one. A figure or table that the method cannot give is None, and within a
    table it is NaN.

    Attributes:
        reserve: The expected total of all future payments.
        rbns: The part for claims that are reported but not settled.
        ibnr: The part for claims that are incurred but not reported.
        process_se: The standard deviation of future payments, if the parameters were known.
        estimation_se: The standard error of the reserve that comes from estimating them.
        dependence_se: The standard error from dependence between a claim's payments.
        trend_se: The standard error from estimating the trends.
        systemic_se: The standard error from future inflation. This and the previous two are parts
            of `process_se` and `estimation_se`, not additions to them.
        by_origin: Paid, reserve, ultimate and standard errors, for each origin period.
        cash_flows: The expected payments, for each origin and future period.
        parameters: The fitted parameters, with their standard errors.
        open_claims: The reserve of each open claim.
        diagnostics: Observed figures beside those that the fitted model expects.
        residuals: The standardised residuals of a triangle method.
        distribution: Quantiles of all future payments, where the method has simulated them.
        coefficients: The estimated effects of covariates.
        policy_reserves: The reserve of each policy, where frequency is fitted on policies.
        forecast: The distribution of payments in chosen windows, from `micro_forecast`.
        accident_counts: Reported and unreported accidents by month, from `micro_forecast`.
        reserve_split: The reserve by class of claim, by line and by kind of payment, from `micro`.
        catastrophes: The claims and the reserve of each catastrophe, from `micro`.
        riskiest_claims: The open claims that stand out in the risk, with their one-year losses.
        weights: The weight of each member in each origin, with the reasons, from `ensemble`.
        findings: The warnings and notes. Read them before relying on the figures.

    Example:
        >>> import reserving_core as rc
        >>> paid = [[100, 150, 165], [110, 176, np.nan], [120, np.nan, np.nan]]
        >>> result = rc.reserve(rc.triangles_from_arrays(paid, first_origin=2023), "chain_ladder")
        >>> result.by_origin[["paid", "reserve", "ultimate"]].round(1)
            paid  reserve  ultimate
        0  165.0      0.0     165.0
        1  176.0     17.6     193.6
        2  120.0     84.9     204.9
        >>> result.ibnr is None  # Chain ladder cannot tell unreported claims from open ones.
        True
    """

    reserve: float
    rbns: float | None
    ibnr: float | None
    process_se: float | None
    estimation_se: float | None
    by_origin: pd.DataFrame = field(repr=False)
    cash_flows: pd.DataFrame = field(repr=False)
    parameters: pd.DataFrame = field(repr=False)
    # The package's docstring explains the next four, which serve the later stages of a run.
    _capital_basis: object = field(repr=False)
    """What `one_year_risk` works from: a model, `OneYearMoments` or `PartlySimulated`."""
    _payment_forecast: PaymentForecast = field(repr=False)
    _schedule: PaymentSchedule = field(repr=False)
    _roll_forward: RollForward = field(repr=False)
    dependence_se: float | None = None
    trend_se: float | None = None
    systemic_se: float | None = None
    open_claims: pd.DataFrame | None = field(default=None, repr=False)
    diagnostics: pd.DataFrame | None = field(default=None, repr=False)
    residuals: pd.DataFrame | None = field(default=None, repr=False)
    distribution: pd.DataFrame | None = field(default=None, repr=False)
    coefficients: pd.DataFrame | None = field(default=None, repr=False)
    policy_reserves: pd.DataFrame | None = field(default=None, repr=False)
    forecast: pd.DataFrame | None = field(default=None, repr=False)
    accident_counts: pd.DataFrame | None = field(default=None, repr=False)
    reserve_split: pd.DataFrame | None = field(default=None, repr=False)
    catastrophes: pd.DataFrame | None = field(default=None, repr=False)
    riskiest_claims: pd.DataFrame | None = field(default=None, repr=False)
    weights: pd.DataFrame | None = field(default=None, repr=False)
    findings: tuple[Finding, ...] = ()

    @property
    def prediction_se(self) -> float | None:
        """The prediction error of the reserve, √(process_se² + estimation_se²)."""
        if self.process_se is None or self.estimation_se is None:
            return None
        return float(np.hypot(self.process_se, self.estimation_se))

    def discounted(self, rates: float | pd.DataFrame) -> float:
        """Return the present value of the reserve at the valuation date.

        Args:
            rates: A flat annual rate, such as 0.03, or a table of annual spot rates with the
                columns `maturity`, in years, and `rate`.

        Example:
            The reserve of 55 is paid in the middle of next year, on average.

            >>> import reserving_core as rc
            >>> triangles = rc.triangles_from_arrays([[100, 150], [110, np.nan]], first_origin=2024)
            >>> result = rc.reserve(triangles, "chain_ladder")
            >>> round(result.reserve, 2), round(result.discounted(0.21), 2)
            (55.0, 50.0)
        """
        return self._schedule.total.present_value(YieldCurve.of(rates))

    def cash_flow_covariances(self) -> pd.DataFrame | None:
        """Return the process covariances between the payments of future periods.

        Returns:
            A row for each pair of `period_end` and `later_period_end`, with the `covariance` and
            its parts `rbns` and `ibnr`. None for a triangle method.

        Example:
            >>> import reserving_core as rc
            >>> portfolio = rc.simulate(rc.SHORT_TAILED, start="2020-01-01", years=2)
            >>> book = rc.book_as_at(portfolio.claims, portfolio.payments, "2021-12-31")
            >>> rc.reserve(book, "wahl").cash_flow_covariances().columns.tolist()
            ['period_end', 'later_period_end', 'covariance', 'rbns', 'ibnr']
        """
        if not isinstance(self._payment_forecast, ClaimLevelForecast):
            return None
        return self._payment_forecast.cash_flow_covariances()

    def run_off_distribution(
        self, draws: int = 2000, seed: int = 1, segment: str = "all"
    ) -> pd.DataFrame | None:
        """Simulate the distribution of the undiscounted total of all future payments.

        Args:
            draws: The number of scenarios, at least two.
            seed: The seed of the random numbers, from 0 up.
            segment: A name that also seeds them. A run's own segment name reproduces its figures.

        Returns:
            The quantile `amount` at each `probability` from 0.001 to 0.999. A triangle method
            ignores the arguments and returns its `distribution`, which may be None.

        Example:
            >>> import reserving_core as rc
            >>> portfolio = rc.simulate(rc.SHORT_TAILED, start="2020-01-01", years=2)
            >>> book = rc.book_as_at(portfolio.claims, portfolio.payments, "2021-12-31")
            >>> result = rc.reserve(book, "wahl")
            >>> amount = result.run_off_distribution(draws=200).set_index("probability")["amount"]
            >>> bool(amount[0.05] < result.reserve < amount[0.95])
            True
        """
        if not isinstance(self._payment_forecast, ClaimLevelForecast):
            return self.distribution
        return run_off_distribution(self._payment_forecast, draws, seed, segment)


def quantiles(draws: Floats, probabilities: Floats = PROBABILITIES) -> Floats:
    """Return the median-unbiased sample quantiles of the draws. Shape (probabilities,).

    One sort is far quicker than `np.quantile`'s selection of a thousand of them.
    """
    position = (len(draws) + 1 / 3) * probabilities - 2 / 3
    return np.interp(position, np.arange(len(draws)), np.sort(draws))


def run_off_distribution(
    forecast: ClaimLevelForecast, draws: int, seed: int, segment: str
) -> pd.DataFrame:
    """Simulate all future payments, and tabulate the quantiles of their total."""
    if draws < 2 or seed < 0:
        raise InputError(
            "bad_setting",
            f"The run-off distribution cannot be simulated with draws = {draws} and seed = {seed}. "
            "Set draws to 2 or more, and seed to 0 or more.",
        )
    simulator = forecast.run_off()
    totals = simulate_in_chunks(simulator.totals, draws, simulator.chunk_size, seed, segment)
    return pd.DataFrame({"probability": PROBABILITIES, "amount": quantiles(totals)})


def assemble_result(
    periods: Periods,
    paid: Floats,
    payments: Floats,
    error: PredictionError,
    split: tuple[Floats, Floats] | None,
    **other_fields: Any,
) -> ReserveResult:
    """Build a method's result, with its totals, standard errors, `by_origin` and `cash_flows`.

    Args:
        periods: The calendar of origins and future periods.
        paid: The amount paid to date. Shape (origins,).
        payments: The expected future payments. Shape (origins, future periods).
        error: The variances of those payments' totals by origin.
        split: The pair (RBNS, IBNR), each of shape (origins,), or None if the method cannot tell
            them apart.
        other_fields: The remaining fields of `ReserveResult`. `parameters`, `_schedule`,
            `_payment_forecast`, `_roll_forward` and `_capital_basis` are required.
    """
    rbns, ibnr = (np.nan, np.nan) if split is None else split
    reserve = payments.sum(axis=1) if split is None else np.add(rbns, ibnr)
    common_variance = np.broadcast_to(error.common_process, error.estimation.shape).diagonal()
    process_variance = error.process + np.maximum(common_variance, 0)
    estimation_variance = np.maximum(np.diag(error.estimation), 0)
    by_origin = {
        "origin": periods.origins.astype("datetime64[us]"),
        "paid": paid,
        "reserve": reserve,
        "rbns": rbns,
        "ibnr": ibnr,
        "ultimate": paid + reserve,
        "process_se": np.sqrt(process_variance),
        "estimation_se": np.sqrt(estimation_variance),
        "prediction_se": np.sqrt(process_variance + estimation_variance),
    }
    for source, variance in error.parts.items():
        other_fields[f"{source}_se"] = standard_deviation(variance)
    return ReserveResult(
        reserve=float(reserve.sum()),
        rbns=None if split is None else float(np.sum(rbns)),
        ibnr=None if split is None else float(np.sum(ibnr)),
        process_se=standard_deviation(error.process.sum() + np.sum(error.common_process)),
        estimation_se=standard_deviation(error.estimation.sum()),
        by_origin=pd.DataFrame(by_origin),
        cash_flows=cash_flow_table(periods, payments),
        **other_fields,
    )


def cash_flow_table(periods: Periods, payments: Floats) -> pd.DataFrame:
    """Tabulate payments of shape (origins, future periods), leaving out those that are zero."""
    origin, period = np.nonzero(payments)
    return pd.DataFrame(
        {
            "origin": periods.origins[origin].astype("datetime64[us]"),
            "period_end": periods.future_ends(payments.shape[1])[period].astype("datetime64[us]"),
            "amount": payments[origin, period],
        }
    )


def merge_negligible_tail(payments: Floats) -> Floats:
    """Shorten a projection by adding its negligible far tail to the last period that is kept.

    `payments` has shape (origins, future periods). Each origin's total is unchanged.
    """
    remaining = np.abs(payments).sum(axis=0)[::-1].cumsum()[::-1]
    last_kept = max(int((remaining > NEGLIGIBLE_SHARE * remaining[0]).sum()), 1) - 1
    return np.column_stack([payments[:, :last_kept], payments[:, last_kept:].sum(axis=1)])


def parameter_table(blocks: Iterable[ParameterRows]) -> pd.DataFrame:
    """Stack groups of rows into the parameter table. Each gives only the columns that it needs."""
    columns: dict[str, list[object]] = {name: [] for name in PARAMETER_COLUMNS}
    for rows in blocks:
        for name, column in columns.items():
            values = rows.get(name)
            if isinstance(values, np.ndarray | list):
                column.extend(values)
            else:
                column.extend([values] * len(rows["estimate"]))
    return pd.DataFrame(
        {name: np.array(columns[name], dtype) for name, dtype in PARAMETER_COLUMNS.items()}
    )
