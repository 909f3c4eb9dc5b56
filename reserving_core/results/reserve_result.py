"""The result that every method returns."""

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
NEGLIGIBLE_SHARE = 1e-5
PROBABILITIES = np.arange(1, 1000) / 1000
"""At which a simulated distribution is tabulated."""
ParameterRows: TypeAlias = dict[str, Any]
"""Rows of the parameter table, by column. A single value serves every row."""


@dataclass(frozen=True)
class OneYearMoments:
    """All that capital knows of a method with no model to simulate."""

    reserve: float
    cdr_sd: float | None


@dataclass(frozen=True, eq=False)
class BookedMethod:
    """What the regulatory figures need of the booked method. With no answer, only its name."""

    method: str
    payment_forecast: PaymentForecast | None = None
    prediction_se: float | None = None
    moments: OneYearMoments | None = None
    """None if the method is simulated."""
    merz_wuthrich_sd: float | None = None
    schedule: TotalSchedule | None = None
    """After any judgement, like the error and the moments. The outlook is the model's own."""
    risk_factor: float = 1.0
    """On the model's scenarios and later variances."""


@dataclass(frozen=True, eq=False)
class ReserveResult:
    """An undiscounted reserve for accidents up to the valuation date.

    A figure that the method cannot give is None, or NaN in a table.
    """

    reserve: float
    rbns: float | None
    ibnr: float | None
    process_se: float | None
    estimation_se: float | None
    by_origin: pd.DataFrame = field(repr=False)
    cash_flows: pd.DataFrame = field(repr=False)
    parameters: pd.DataFrame = field(repr=False)
    _capital_basis: object = field(repr=False)
    """What `one_year_risk` works from: a model to simulate, or `OneYearMoments`."""
    _payment_forecast: PaymentForecast = field(repr=False)
    _schedule: PaymentSchedule = field(repr=False)
    _roll_forward: RollForward = field(repr=False)
    dependence_se: float | None = None
    trend_se: float | None = None
    systemic_se: float | None = None
    """These three are parts of the process and estimation errors, not additions to them."""
    open_claims: pd.DataFrame | None = field(default=None, repr=False)
    diagnostics: pd.DataFrame | None = field(default=None, repr=False)
    residuals: pd.DataFrame | None = field(default=None, repr=False)
    distribution: pd.DataFrame | None = field(default=None, repr=False)
    coefficients: pd.DataFrame | None = field(default=None, repr=False)
    policy_reserves: pd.DataFrame | None = field(default=None, repr=False)
    forecast: pd.DataFrame | None = field(default=None, repr=False)
    accident_counts: pd.DataFrame | None = field(default=None, repr=False)
    findings: tuple[Finding, ...] = ()

    def cash_flow_covariances(self) -> pd.DataFrame | None:
        """Process covariances between future periods. None for a triangle method."""
        return (
            self._payment_forecast.cash_flow_covariances()
            if isinstance(self._payment_forecast, ClaimLevelForecast)
            else None
        )

    def run_off_distribution(
        self, draws: int = 2000, seed: int = 1, segment: str = "all"
    ) -> pd.DataFrame | None:
        """Simulated quantiles of all future payments; a triangle method's `distribution`."""
        if not isinstance(self._payment_forecast, ClaimLevelForecast):
            return self.distribution
        return run_off_distribution(self._payment_forecast, draws, seed, segment)

    @property
    def prediction_se(self) -> float | None:
        if self.process_se is None or self.estimation_se is None:
            return None
        return float(np.hypot(self.process_se, self.estimation_se))

    def discounted(self, rates: float | pd.DataFrame) -> float:
        """The reserve's present value at a flat rate, or on a table of `maturity` and `rate`."""
        return self._schedule.total.present_value(YieldCurve.of(rates))


def quantiles(draws: Floats, probabilities: Floats = PROBABILITIES) -> Floats:
    """Median-unbiased. One sort is far quicker than NumPy's selection of a thousand of them."""
    position = (len(draws) + 1 / 3) * probabilities - 2 / 3
    return np.interp(position, np.arange(len(draws)), np.sort(draws))


def run_off_distribution(
    outlook: ClaimLevelForecast, draws: int, seed: int, segment: str
) -> pd.DataFrame:
    if draws < 2 or seed < 0:
        raise InputError(
            "bad_setting", "A distribution needs two or more draws, and a seed from 0 up."
        )
    simulation = outlook.run_off()
    totals = simulate_in_chunks(simulation.totals, draws, simulation.chunk_size, seed, segment)
    return pd.DataFrame({"probability": PROBABILITIES, "amount": quantiles(totals)})


def assemble_result(
    periods: Periods,
    paid: Floats,
    payments: Floats,
    error: PredictionError,
    split: tuple[Floats, Floats] | None,
    **rest: Any,
) -> ReserveResult:
    """The result for these expected `payments`, origin by future period. `split` is RBNS, IBNR."""
    reserve = payments.sum(axis=1) if split is None else split[0] + split[1]
    origins = periods.origins.astype("datetime64[us]")
    estimation = np.maximum(np.diag(error.estimation), 0)
    process = error.process + np.maximum(
        np.broadcast_to(error.common, error.estimation.shape).diagonal(), 0
    )
    by_origin = {
        "origin": origins,
        "paid": paid,
        "reserve": reserve,
        "rbns": np.nan if split is None else split[0],
        "ibnr": np.nan if split is None else split[1],
        "ultimate": paid + reserve,
        "process_se": np.sqrt(process),
        "estimation_se": np.sqrt(estimation),
        "prediction_se": np.sqrt(process + estimation),
    }
    rest |= {f"{name}_se": standard_deviation(variance) for name, variance in error.parts.items()}
    return ReserveResult(
        reserve=float(reserve.sum()),
        rbns=None if split is None else float(split[0].sum()),
        ibnr=None if split is None else float(split[1].sum()),
        process_se=standard_deviation(error.process.sum() + np.sum(error.common)),
        estimation_se=standard_deviation(error.estimation.sum()),
        by_origin=pd.DataFrame(by_origin),
        cash_flows=cash_flow_table(periods, payments),
        **rest,
    )


def cash_flow_table(periods: Periods, payments: Floats) -> pd.DataFrame:
    origin, period = np.nonzero(payments)
    dates = {
        "origin": periods.origins[origin],
        "period_end": periods.future_ends(payments.shape[1])[period],
    }
    columns = {name: days.astype("datetime64[us]") for name, days in dates.items()}
    return pd.DataFrame(columns | {"amount": payments[origin, period]})


def merge_negligible_tail(payments: Floats) -> Floats:
    """Fold a negligible far tail into the period before it."""
    left = np.abs(payments).sum(axis=0)[::-1].cumsum()[::-1]
    count = max(int((left > NEGLIGIBLE_SHARE * left[0]).sum()), 1)
    return np.column_stack([payments[:, : count - 1], payments[:, count - 1 :].sum(axis=1)])


def parameter_table(blocks: Iterable[ParameterRows]) -> pd.DataFrame:
    """Stack blocks of rows, each of which gives only the columns that apply to it."""
    columns: dict[str, list[object]] = {name: [] for name in PARAMETER_COLUMNS}
    for block in blocks:
        for name, values in columns.items():
            given = block.get(name)
            many = isinstance(given, np.ndarray | list)
            values.extend(given if many else [given] * len(block["estimate"]))  # type: ignore[arg-type]
    typed = {name: np.array(columns[name], kind) for name, kind in PARAMETER_COLUMNS.items()}
    return pd.DataFrame(typed)
