"""Calendar risk: next year's prices, and what they teach about all later ones."""

import numpy as np

from reserving_core.claim_level.inflation.calendar_effects import LASTING, projection_basis
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.numerics.arrays import Floats, ratio

_QUARTERS = 4


def one_year_inflation_sd(prediction: Prediction, with_trend_error: bool) -> float:
    """Of the year's result, as a share of the reserve.

    The year's four quarters are paid at their true prices. Those prices are then measured, with
    the noise of a year's payments, and the later prices are revised by regression on them.
    """
    inflation, flows = (
        prediction.outstanding_claims.model.prices.inflation,
        prediction.by_quarter()[0],
    )
    if not (total := abs(prediction.total)):
        return 0.0
    flows = np.pad(flows, (0, max(_QUARTERS - len(flows), 0)))
    gradient, unknowns = prediction.trend_gradient()[0], len(inflation.estimate)
    # Rows: the surprise in each of the year's quarters, then the effect on all payments.
    by_unknown = np.zeros((_QUARTERS + 1, unknowns))
    by_unknown[:-1, :-LASTING] = gradient[:-LASTING] / prediction.total
    by_unknown[:-1, -LASTING:] = projection_basis((np.arange(_QUARTERS) + 0.5) / 4)
    by_unknown[-1] = gradient
    by_quarter = np.vstack([np.eye(len(flows))[:_QUARTERS], flows])
    covariance = by_quarter @ inflation.systemic_covariance(len(flows)) @ by_quarter.T
    assumed = 0.0
    if with_trend_error:
        covariance += by_unknown @ inflation.covariance @ by_unknown.T
        # What the data cannot confirm comes to light as the reserve is paid.
        assumed = (prediction.assumption_errors() ** 2).sum() * np.clip(
            flows[:_QUARTERS].sum() / total, 0, 1
        )

    paid = np.append(flows[:_QUARTERS], 0.0)
    later = np.append(-flows[:_QUARTERS], 1.0)
    precision = inflation.precision / _QUARTERS
    measured = precision * covariance[:-1, :-1] + np.eye(_QUARTERS)
    gain = np.linalg.solve(measured, precision * covariance[:-1] @ later)
    revealed = paid + np.append(gain, 0.0)
    noise = float(ratio(gain @ gain, np.array(precision)))
    return float(np.sqrt(max(revealed @ covariance @ revealed + noise + assumed, 0.0)) / total)


def inflation_loss(rng: np.random.Generator, deviation: float, amounts: Floats) -> Floats:
    """Prices multiply all that is paid and reserved, by a lognormal of mean one."""
    sigma = np.sqrt(np.log1p(deviation**2))
    return amounts * np.expm1(sigma * (rng.standard_normal(len(amounts)) - sigma / 2))
