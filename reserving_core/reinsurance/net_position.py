"""A segment net of reinsurance: its expected payments, and its one-year risk.

The gross one-year risk is that of the booked method, whatever that is. `future.retained_risk` gives
its sources, and the treaties' effect on each. In each scenario,

    gross loss  L = I + S            ceded loss = C + h(S)

I is the year's loss from the claims' own randomness, and from the errors in the number of
unreported claims and in the hazard rates. Those two are drawn as normal. C is the treaties' part of
I. S is the loss that all claims share, from inflation and from the estimated sizes of payments, and
h(S) is the treaties' part of that.

S is first drawn as the re-estimation that follows the year's jumps, plus a normal variable that
gives L the booked method's variance. It is then moved so that L equals the booked method's loss of
the same rank. Under a quota share of q, the net loss is exactly 1 − q times the booked one. The
method is this project's own.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from reserving_core.capital.one_year_risk import OneYearRisk, summarise_cdr
from reserving_core.numerics.arrays import Floats
from reserving_core.reinsurance.future.retained_risk import RetainedRisk
from reserving_core.results.payment_schedule import TotalSchedule

_MIN_SCENARIOS = 100_000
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
    risk: RetainedRisk
    """In present value."""

    def one_year_risk(self, gross: OneYearRisk) -> OneYearRisk:
        """Return the net one-year risk, from the gross risk of the booked reserve."""
        gross = replace(gross, process_sd=None, re_estimation_sd=None, systemic_sd=None)
        share = self.risk.proportional_share
        if share is not None or not gross.cdr_sd:
            retained = 1 - (float(self.risk.ceded_share_of_rise.mean()) if share is None else share)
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
        risk, rng = self.risk, np.random.default_rng(0)
        scenarios = risk.jumps.shape[1]
        repeats = -(-_MIN_SCENARIOS // scenarios)
        # One draw falls in each of `repeats` equally likely bands, for every scenario.
        uniform = (np.arange(repeats) + rng.random((scenarios, 1))) / repeats
        normal = scipy.special.ndtri(uniform).ravel()
        falls_in_year = rng.permuted(uniform, axis=1).ravel() < risk.jump_probability
        jumps = risk.jumps.repeat(repeats, axis=1) * falls_in_year
        jumps -= jumps.mean(axis=1, keepdims=True)
        errors = np.array([sd * rng.permutation(normal) for sd in risk.error_sd])
        own, ceded = jumps + risk.claim_losses.repeat(repeats, axis=1)
        own += errors.sum(axis=0)
        ceded += risk.ceded_share_of_error @ errors

        # A booked method may see less risk in all than these sources have.
        explained = own + risk.re_estimation_per_jump * jumps[0]
        explained_sd = float(explained.std())
        scale = min(1.0, gross.cdr_sd / explained_sd) if explained_sd else 1.0
        modelled = scale * explained + normal * np.sqrt(max(gross.cdr_sd**2 - explained_sd**2, 0))

        rank = np.empty(len(modelled))
        rank[modelled.argsort()] = (np.arange(len(modelled)) + 0.5) / len(modelled)
        probabilities = (np.arange(len(gross.cdr)) + 0.5) / len(gross.cdr)
        booked = np.interp(rank, probabilities, np.sort(-gross.cdr))
        shared = booked - scale * own
        of_shared = risk.ceded_of_rise(shared)
        # The ceded reserve already allows for the curvature of h, so that brings no mean profit.
        of_shared += risk.ceded_of_rise(shared.mean(keepdims=True)) - of_shared.mean()
        return booked - scale * ceded - of_shared
