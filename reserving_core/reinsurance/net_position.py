"""A segment net of reinsurance: its expected payments, and its one-year risk.

The gross one-year risk is that of the booked method, whatever that is. The treaties' effect on it
comes from scenarios of every large claim. In each scenario,

    gross loss  L = I + C            net loss  N = I′ + δ·C

I is the year's loss from the claims' own randomness, and I′ is the same after the treaties. C is
the loss that all claims share, from re-estimation and inflation. It is normal, with the variance
that I leaves unexplained in the booked method's result. δ is the part of it that the insurer keeps.

L then has the booked method's variance, but not quite its shape. So it is replaced by G, the booked
method's loss of the same rank, and the net loss follows by regression:

    net loss = N + β·(G − L),        β = Cov(N, L) / Var(L)

Under a quota share of q, that is exactly (1 − q)·G. The method is this project's own.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from reserving_core.capital.one_year_risk import OneYearRisk, summarise_cdr
from reserving_core.numerics.arrays import Floats
from reserving_core.results.payment_schedule import TotalSchedule

_MIN_SCENARIOS = 50_000
"""The scenarios are repeated up to this many, each time with another shared loss."""
_AMOUNTS = (
    *("scr", "scr_se", "scr_low", "scr_high", "expected_shortfall"),
    *("cdr", "cdr_mean", "cdr_sd"),
)
"""The attributes of `OneYearRisk` that the net risk has too."""


@dataclass(frozen=True, eq=False)
class NetPosition:
    """What the regulatory figures need to know of one segment's reinsurance."""

    schedule: TotalSchedule
    """The expected payments, net of the expected recoveries."""
    ceded_best_estimate: float
    """The present value of the expected recoveries, before the adjustment for default."""
    default_adjustment: float
    """The expected loss from the reinsurers' default. It is zero or negative."""
    gross_claim_losses: Floats
    """I, in present value and with mean zero. Shape (scenarios,)."""
    net_claim_losses: Floats
    """I′, in the same scenarios. Shape (scenarios,)."""
    retained_share: float
    """δ, the share that the insurer keeps of a small rise in the cost of every claim."""

    def one_year_risk(self, gross: OneYearRisk) -> OneYearRisk:
        """Return the net one-year risk, from the gross risk of the booked reserve."""
        gross = replace(gross, process_sd=None, re_estimation_sd=None, systemic_sd=None)
        retained = self.retained_share
        rounding = 1e-9 * np.abs(self.gross_claim_losses).max()
        is_proportional = np.allclose(
            self.net_claim_losses, retained * self.gross_claim_losses, rtol=0, atol=rounding
        )
        if is_proportional or not gross.cdr_sd:
            given = [name for name in _AMOUNTS if getattr(gross, name) is not None]
            return replace(gross, **{name: retained * getattr(gross, name) for name in given})

        net = summarise_cdr(-self._net_losses(gross))
        # The repeats are not independent, so the Monte Carlo error is the gross one's, pro rata.
        ratio = net.scr / gross.scr if gross.scr else 0.0
        figures = {name: getattr(net, name) for name in _AMOUNTS}
        for name in ("scr_se", "scr_low", "scr_high"):
            figures[name] = None if getattr(gross, name) is None else ratio * getattr(gross, name)
        return replace(gross, **figures)

    def _net_losses(self, gross: OneYearRisk) -> Floats:
        """Return next year's net loss in each scenario."""
        scenarios = len(self.gross_claim_losses)
        repeats = -(-_MIN_SCENARIOS // scenarios)
        # One draw falls in each of `repeats` equally likely bands, for every scenario.
        offset = np.random.default_rng(0).random((scenarios, 1))
        normal = scipy.special.ndtri((np.arange(repeats) + offset) / repeats)
        # A booked method may see less risk in all than the claims alone have.
        claims_sd = float(self.gross_claim_losses.std())
        scale = min(1.0, gross.cdr_sd / claims_sd) if claims_sd else 1.0
        shared = normal * np.sqrt(max(gross.cdr_sd**2 - claims_sd**2, 0))
        modelled = (scale * self.gross_claim_losses[:, None] + shared).ravel()
        net = (scale * self.net_claim_losses[:, None] + self.retained_share * shared).ravel()

        rank = np.empty(len(modelled))
        rank[modelled.argsort()] = (np.arange(len(modelled)) + 0.5) / len(modelled)
        probabilities = (np.arange(len(gross.cdr)) + 0.5) / len(gross.cdr)
        booked = np.interp(rank, probabilities, np.sort(-gross.cdr))
        slope = np.mean(net * modelled) / np.mean(modelled**2)
        return net + slope * (booked - modelled)
