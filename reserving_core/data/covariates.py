"""Covariates, such as a driver's age or a claim's cause, and the policies that may carry them."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.numerics.arrays import Dates, Floats, Ints, Mask

_DAY_BITS = 20
"""2²⁰ days are over 2,800 years, so dates cannot carry one owner's keys into the next owner's."""


def dated_key(owner: Ints, dates: Dates) -> Ints:
    """Return integers that sort by `owner`, the position of a claim or policy, and then by date."""
    return (owner << _DAY_BITS) + dates.view(np.int64)


@dataclass(frozen=True, eq=False)
class Covariate:
    """One numeric or categorical attribute of every claim, or of every policy."""

    name: str
    values: Floats
    """The number itself, or for a category its position in `levels`. NaN where it is missing.
    Shape (claims,) or (policy terms,)."""
    levels: tuple[str, ...] | None = None
    """The names of the categories, or None for a numeric covariate."""

    @classmethod
    def of_text(cls, name: str, text: pd.Series) -> "Covariate":
        """Build a categorical covariate with sorted levels. Empty text counts as missing."""
        codes, levels = pd.factorize(text.mask(text == ""), sort=True)
        return cls(name, np.where(codes < 0, np.nan, codes), tuple(levels))

    def take(self, rows: Ints | Mask) -> "Covariate":
        """Return the covariate for the given rows only."""
        return replace(self, values=self.values[rows])

    def without_unused_levels(self) -> "Covariate":
        """Drop the levels that no row has. After a cut, they would reveal later claims."""
        if self.levels is None:
            return self
        used_codes = np.unique(self.values[~np.isnan(self.values)])
        values = np.where(np.isnan(self.values), np.nan, np.searchsorted(used_codes, self.values))
        return Covariate(self.name, values, tuple(self.levels[int(code)] for code in used_codes))


@dataclass(frozen=True, eq=False)
class Policies:
    """The policies, with a row for each term of cover. Arrays have shape (policy terms,)."""

    policy_id: pd.Index
    """A policy that was renewed has several rows."""
    start: Dates
    """The first day of cover."""
    end: Dates
    """The last day of cover, or NaT if the cover has not ended."""
    covariates: tuple[Covariate, ...]

    def until(self, last: date) -> "Policies":
        """Return the cover given up to and including `last`, sorted by policy and start."""
        last_day = np.datetime64(last)
        rows = np.flatnonzero(self.start <= last_day)
        rows = rows[np.argsort(self.start[rows], kind="stable")]
        rows = rows[self.policy_id[rows].argsort(kind="stable")]
        covariates = tuple(
            covariate.take(rows).without_unused_levels() for covariate in self.covariates
        )
        return Policies(
            self.policy_id[rows], self.start[rows], np.fmin(self.end[rows], last_day), covariates
        )

    def covering(self, policy_id: pd.Index, accident_date: Dates) -> Ints:
        """Return the row of the policy term that covers each claim's accident, or −1 if none does.

        The terms must be sorted and have end dates, as they do after `until`.
        """
        if not len(self.start):
            return np.full(len(policy_id), -1)
        is_first_term = np.append(True, self.policy_id[1:] != self.policy_id[:-1])
        term_policy = is_first_term.cumsum() - 1
        claim_policy = self.policy_id[is_first_term].get_indexer(policy_id)
        # The candidate is the last term to have started by the day of the accident.
        term_keys = dated_key(term_policy, self.start)
        row = np.searchsorted(term_keys, dated_key(claim_policy, accident_date), "right") - 1
        covers = (row >= 0) & (term_policy[row] == claim_policy) & (accident_date <= self.end[row])
        return np.where(covers, row, -1)

    def for_claims(self, row: Ints) -> tuple[Covariate, ...]:
        """Give each claim the covariates of its policy's `row`. For row −1 they are missing."""
        return tuple(
            replace(covariate, values=np.append(covariate.values, np.nan)[row])
            for covariate in self.covariates
        )
