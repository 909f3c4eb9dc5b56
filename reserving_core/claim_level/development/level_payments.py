"""Claims that pay a level amount at regular intervals, such as annuities.

Such a claim is unlike the others in three ways. Its next payment is known. That payment grows at
its own rate of indexation, which may be zero. And the chance that it ends rises as it gets older,
up to ages that no claim has yet reached. So these claims get a state of their own (`claim_states`),
in which each goes on paying its own yearly amount.

The hazard rate of leaving that state is fitted by maximum likelihood as a Weibull curve,

    h(a) = c a^ρ,    where ρ has a normal prior,

and the curve replaces the constant rate from the start of the last interval of experience on.

If the payments grow δ a year faster than claims inflation, then δ is taken off the hazard rate. A
stream that grows at δ and ends at the rate h has the same expected payments, in every period, as a
level one that ends at the rate h − δ. This treatment is the project's own.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.estimation import DevelopmentFit, DevelopmentStructure
from reserving_core.claim_level.development.open_claim_reserve import NO_PAYMENT, SETTLEMENT
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Floats, ratio_or_zero

TAIL_AGE_MULTIPLES = np.array([1.3, 1.7, 2.2, 3.0])
"""The hazard rate steps up at these multiples of the age at which the last interval starts."""
POWER_PRIOR_MEAN, POWER_PRIOR_SD = 0.7, 0.7
"""Of ρ. Fixed terms and human lives both end at a rate that rises with age."""
MIN_HAZARD = 0.02
"""The yearly rate of leaving is at least this at the oldest ages, so that the reserve is finite."""
_POWERS = np.linspace(0, 3, 61)


@dataclass(frozen=True)
class LevelPayments:
    """How streams of level payments grow, and how they end."""

    real_growth: float
    """δ, the yearly growth of the logarithm of the payments, beyond claims inflation."""
    hazard_at_one_year: float
    """c, per year."""
    power: float
    """ρ."""

    @classmethod
    def fit(cls, histories: ClaimHistories, assignment: StateAssignment) -> "LevelPayments":
        """Fit to histories in today's money. The last state must be that of level payments."""
        claims, before = len(histories.is_open), histories.state_positions.before_event
        is_level = assignment.state == len(assignment.names) - 1
        start_age = np.append(np.zeros(claims), histories.age)
        end_age = np.append(histories.end_age, histories.end_age[histories.claim])
        end_age[before] = histories.age
        is_level[claims:] &= ~histories.settles_claim
        leaves = np.append(np.zeros(claims, bool), ~histories.is_open[histories.claim])
        leaves[before] = ~is_level[claims:]
        # Three payments may be alike by chance, so a run counts only once it has gone on.
        is_established = is_level & np.append(np.zeros(claims, bool), is_level[before])
        start, end, has_ended = (of[is_established] for of in (start_age, end_age, leaves))

        # For each power, the best c is the number of endings over the integral of a^ρ.
        exponent = _POWERS[:, None] + 1
        at_risk = ((end**exponent - start**exponent) / exponent).sum(axis=1) + 1e-9
        endings = max(has_ended.sum(), 1)
        log_likelihood = _POWERS * np.log(end[has_ended]).sum() - endings * np.log(at_risk)
        log_prior = -(((_POWERS - POWER_PRIOR_MEAN) / POWER_PRIOR_SD) ** 2) / 2
        best = np.argmax(log_likelihood + log_prior)

        # Within a run the changes in size add up to its whole change, so their noise cancels.
        continues = np.flatnonzero(is_level[before] & is_level[claims:])
        size_before = assignment.size[before[continues]]
        size_after = assignment.size[claims + continues]
        years = histories.age[continues] - start_age[before[continues]]
        paid = (size_before + size_after) / 2 @ years
        growth = ratio_or_zero((size_after - size_before).sum(), paid)
        return cls(float(growth), float(endings / at_risk[best]), float(_POWERS[best]))

    def applied_to(self, fit: DevelopmentFit, with_tail: bool) -> DevelopmentStructure:
        """Return the fit's structure with these rates of leaving the last state."""
        structure = fit.structure
        last = len(structure.edges) - 1
        with_tail = with_tail and last > 0
        tail_edges = structure.edges[last] * TAIL_AGE_MULTIPLES if with_tail else np.zeros(0)
        structure = replace(
            structure, tail_edges=tuple(tail_edges.tolist()), tail_factors=(1.0,) * len(tail_edges)
        )
        leaving = fit.hazards[structure.experience_interval, -1]
        leaving[:, :, SETTLEMENT - 1] = 0
        fitted = leaving.sum(axis=(1, 2))

        wanted = fitted.copy()
        if with_tail:
            starts = structure.all_edges[last:]
            middles = (starts + np.append(starts[1:], 1.4 * starts[-1])) / 2
            wanted[last:] = self.hazard_at_one_year * middles**self.power
        wanted = np.maximum(wanted - self.real_growth, 0)
        wanted[-1] = max(wanted[-1], MIN_HAZARD)

        # A fall is shared by the ways of leaving in proportion. A rise goes to plain settlement.
        change: Floats = (
            leaving * np.minimum(wanted / np.maximum(fitted, 1e-12) - 1, 0)[:, None, None]
        )
        change[:, NO_PAYMENT, SETTLEMENT] += np.maximum(wanted - fitted, 0)
        return replace(structure, level_hazard_change=change)
