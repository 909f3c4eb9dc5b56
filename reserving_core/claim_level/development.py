"""Estimates of the three hazards and of severity, in closed form from the experience."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_core.arrays import Floats, Ints, ratio
from reserving_core.claim_level.moments import Development
from reserving_core.claim_level.statistics import Experience


@dataclass(frozen=True, eq=False)
class DevelopmentFit:
    experience: Experience
    severity_group: Ints
    """Paying event by interval. Cells with the same number share one severity."""

    @cached_property
    def membership(self) -> Floats:
        """Paying event by interval by group: one where the cell is in the group."""
        return np.eye(self.severity_group.max() + 1)[self.severity_group]

    @cached_property
    def group_sums(self) -> Floats:
        """Sums of |amount| to the powers 0 to 4: sign by power by group."""
        return np.einsum("espj,ejg->spg", self.experience.payments, self.membership)

    @cached_property
    def payment_count(self) -> Floats:
        return self.group_sums[:, 0].sum(axis=0)

    @cached_property
    def payment_total(self) -> Floats:
        """Net of recoveries."""
        return self.group_sums[0, 1] - self.group_sums[1, 1]

    @cached_property
    def severity_mean(self) -> Floats:
        return self.payment_total / self.payment_count

    @cached_property
    def severity_variance(self) -> Floats:
        squares = self.group_sums[:, 2].sum(axis=0)
        return sample_variance(self.payment_count, self.payment_total, squares)

    @property
    def severity_mean_variance(self) -> Floats:
        return self.severity_variance / self.payment_count

    @property
    def severity_deviation_se(self) -> Floats:
        """From the fourth central moment, so it does not assume normal payments."""
        paid, recovered = self.group_sums / self.payment_count
        _, mean, second, third, fourth = paid + recovered * (-1.0) ** np.arange(5)[:, None]
        central = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
        count, variance = self.payment_count, self.severity_variance
        spread = ratio(central - variance**2 * ratio(count - 3, count - 1), 4 * count * variance)
        return np.where(count > 1.5, np.sqrt(np.maximum(spread, 0)), np.nan)

    @property
    def hazard_variance(self) -> Floats:
        """h²/N, written so that it holds with no events."""
        return ratio(self.experience.events, self.experience.time**2)

    @cached_property
    def parameters(self) -> Development:
        second_moment = self.severity_variance + self.severity_mean**2
        return Development(
            self.experience.edges,
            ratio(self.experience.events, self.experience.time),
            self.severity_mean[self.severity_group],
            second_moment[self.severity_group],
        )


def sample_variance(count: Floats, total: Floats, squares: Floats) -> Floats:
    """Unbiased. A lone payment shows no spread, so it is given a deviation of its own size."""
    mean = ratio(total, count)
    return np.where(count > 1.5, np.maximum(ratio(squares - total * mean, count - 1), 0), mean**2)
