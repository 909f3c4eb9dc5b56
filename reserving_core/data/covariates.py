"""What is known of a claim or a policy beyond its dates, and the policies themselves."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Covariate:
    name: str
    values: Floats
    """A number, or a position among the `levels`. NaN where it is missing."""
    levels: tuple[str, ...] | None = None

    @classmethod
    def of_text(cls, name: str, text: pd.Series) -> "Covariate":
        codes, levels = pd.factorize(text.mask(text == ""), sort=True)
        return cls(name, np.where(codes < 0, np.nan, codes), tuple(levels))

    def take(self, rows: Ints | Mask) -> "Covariate":
        return replace(self, values=self.values[rows])

    def compact(self) -> "Covariate":
        """Without the levels that no row has, which would tell of claims after a cut."""
        if self.levels is None:
            return self
        used = np.unique(self.values[~np.isnan(self.values)])
        values = np.where(np.isnan(self.values), np.nan, np.searchsorted(used, self.values))
        return Covariate(self.name, values, tuple(self.levels[int(at)] for at in used))


@dataclass(frozen=True, eq=False)
class Policies:
    """One row for each term of cover. Both of its days are included."""

    policy_id: pd.Index
    start: Dates
    end: Dates
    """NaT while the cover goes on."""
    covariates: tuple[Covariate, ...]

    def until(self, last: date) -> "Policies":
        """The cover given by that day, in order of policy and start."""
        day = np.datetime64(last)
        rows = np.flatnonzero(self.start <= day)
        rows = rows[np.argsort(self.start[rows], kind="stable")]
        rows = rows[self.policy_id[rows].argsort(kind="stable")]
        covariates = tuple(one.take(rows).compact() for one in self.covariates)
        return Policies(
            self.policy_id[rows], self.start[rows], np.fmin(self.end[rows], day), covariates
        )

    def covering(self, policy_id: pd.Index, accident_date: Dates) -> Ints:
        """The row of the policy term that holds each accident, or −1. Call `until` first."""
        if not len(self.start):
            return np.full(len(policy_id), -1)
        first = np.append(True, self.policy_id[1:] != self.policy_id[:-1])
        number, own = first.cumsum() - 1, self.policy_id[first].get_indexer(policy_id)
        keys = (number << 20) + self.start.view(np.int64)
        row = np.searchsorted(keys, (own << 20) + accident_date.view(np.int64), "right") - 1
        return np.where(
            (row >= 0) & (number[row] == own) & (accident_date <= self.end[row]), row, -1
        )

    def for_claims(self, row: Ints) -> tuple[Covariate, ...]:
        """Each claim takes its policy's covariates. With no policy, they are missing."""
        return tuple(
            replace(one, values=np.append(one.values, np.nan)[row]) for one in self.covariates
        )
