"""Section 4 of Wang and Liu (2022). Every claim is simulated, reported or not."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

import reserving_core as rc
from reserving_core.claim_level.covariates.design_matrix import COMPONENTS
from reserving_core.numerics.arrays import Floats, Ints

START, END, YEARS, DISPERSION = np.datetime64("2021-01-01"), "2025-12-31", 1826 / 365.25, 8
CASES = {
    "I": np.array(
        [
            [1.3, 0.1, -0.3],
            [-0.5, 0.3, -0.2],
            [-2, 1, -0.8],
            [-1, 0.2, -0.1],
            [-0.5, 0.1, -0.1],
            [4, 0.6, -0.8],
        ]
    ),
    "II": np.array(
        [
            [1.5, 0.3, -0.6],
            [0.3, -0.4, 0.3],
            [-0.1, 0.7, -0.5],
            [-0.5, 0.8, -0.3],
            [-0.8, 0.3, -0.3],
            [5, 0.6, 0.9],
        ]
    ),
}
"""One row for each of the components."""


@dataclass(frozen=True, eq=False)
class Study:
    policies: pd.DataFrame
    claims: pd.DataFrame
    payments: pd.DataFrame
    x: Floats
    term: tuple[Floats, Floats]
    """The start and end of each policy's cover, in years."""
    coefficients: Floats
    still_open: Ints
    """Claims, by policy."""

    @cached_property
    def rates(self) -> Floats:
        return _rates(self.coefficients, self.x)

    @cached_property
    def unreported(self) -> Floats:
        """Expected claims, by policy."""
        (frequency, delay), (start, end) = self.rates[:2], self.term
        return frequency * delay * (np.exp((end - YEARS) / delay) - np.exp((start - YEARS) / delay))

    def fit(self) -> tuple[rc.ReserveResult, pd.DataFrame]:
        """The paper's model, and its coefficients in the order of the components."""
        result = rc.reserve(self.book(), "wang_liu", delay_family="exponential", seasonality=False)
        assert result.coefficients is not None
        return result, result.coefficients.set_index("component").loc[list(COMPONENTS)]

    def at_estimates(self) -> tuple[rc.ReserveResult, "Study"]:
        result, table = self.fit()
        estimates = table["estimate"].to_numpy().reshape(self.coefficients.shape)
        return result, replace(self, coefficients=estimates)

    def book(self) -> rc.Book:
        names = [name for name in self.policies if name.startswith("x")]
        return rc.book_as_at(
            self.claims, self.payments, END, policies=self.policies, covariates=names
        )

    def true_moments(self, corrected: bool = True) -> tuple[float, float]:
        """Theorem 2. The printed variance lacks the last term."""
        _, _, interim, final, nil, size = self.rates
        exits = final + nil
        mean = size * (interim + final) / exits
        variance = size**2 * interim * (interim + exits) / exits**2 + DISPERSION * mean
        variance += corrected * size**2 * final * nil / exits**2
        claims = self.still_open + self.unreported
        return float(claims @ mean), float(claims @ variance + self.unreported @ mean**2)

    def run_off(self, rng: np.random.Generator, draws: int) -> Floats:
        """Totals still to pay, given the open claims."""
        totals = []
        for _ in range(draws):
            policy = np.arange(len(self.unreported)).repeat(
                self.still_open + rng.poisson(self.unreported)
            )
            _, _, interim, final, nil, size = self.rates[:, policy]
            life, pays = (
                rng.exponential(1 / (final + nil)),
                rng.random(len(policy)) < final / (final + nil),
            )
            totals.append(
                DISPERSION * rng.poisson((rng.poisson(interim * life) + pays) @ size / DISPERSION)
            )
        return np.array(totals, float)


def _rates(coefficients: Floats, x: Floats) -> Floats:
    """Component by policy: frequency, mean delay, the three hazards and the mean payment."""
    return np.exp(coefficients[:, :1] + coefficients[:, 1:] @ x.T)


def simulate(truth: Floats, count: int, seed: int) -> Study:
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((count, truth.shape[1] - 1))
    rates = _rates(truth, x)
    first = rng.integers(0, 1826, count)
    start, end = first / 365.25, np.minimum(first + 365, 1826) / 365.25
    policy = np.arange(count).repeat(rng.poisson(rates[0] * (end - start)))
    _, delay, interim, final, nil, size = rates[:, policy]
    accident = rng.uniform(start[policy], end[policy])
    report = accident + rng.exponential(delay)
    life = np.minimum(rng.exponential(1 / (final + nil)), 200)
    last = np.flatnonzero(rng.random(len(policy)) < final / (final + nil))
    # Payments after the valuation date are not needed.
    seen = np.clip(YEARS - report, 0, life)
    early = np.arange(len(policy)).repeat(rng.poisson(interim * seen))
    claim, age = np.append(early, last), np.append(rng.random(len(early)) * seen[early], life[last])

    def dates(years: Floats) -> np.ndarray:
        return (START + np.floor(years * 365.25 + 1e-9).astype("m8[D]")).astype("M8[s]")

    policies = {
        "policy_id": np.arange(count),
        "start_date": dates(start),
        "end_date": dates(start + 364 / 365.25),
    }
    claims = {
        "claim_id": np.arange(len(policy)),
        "policy_id": policy,
        "accident_date": dates(accident),
    }
    claims |= {"report_date": dates(report), "settlement_date": dates(report + life)}
    payments = {"claim_id": claim, "payment_date": dates(report[claim] + age)}
    # Gamma, with the paper's mean and variance. Its Poisson amounts are often zero: no payment.
    payments["amount"] = rng.gamma(size[claim] / DISPERSION, DISPERSION) + 1e-9
    return Study(
        pd.DataFrame(policies | {f"x{at + 1}": column for at, column in enumerate(x.T)}),
        pd.DataFrame(claims),
        pd.DataFrame(payments),
        x,
        (start, end),
        truth,
        np.bincount(policy[(report < YEARS) & (report + life >= YEARS)], minlength=count),
    )


def replicate(case: str, count: int, seed: int) -> dict[str, Floats]:
    """One run: the estimates, their errors, the ratio (14), the error without covariates, and
    the score of Theorem 3."""
    study = simulate(CASES[case], count, seed)
    result, table = study.fit()
    plain = result.parameters.query("parameter == 'reserve_without_covariates'")["estimate"].item()
    mean, variance = study.true_moments()
    return {
        "estimate": table["estimate"].to_numpy(),
        "se": table["se"].to_numpy(),
        "accuracy": np.array(
            (variance + (mean - result.reserve) ** 2) / (variance + (mean - plain) ** 2)
        ),
        "plain": np.array(plain / mean - 1),
        "score": np.array((result.reserve - mean) / (result.estimation_se or np.nan)),
    }
