"""The movement of the ceded and net reserves, beside the gross movement.

    opening             what the prior run recorded
    expected_payments   the gross step, times the ceded share of it in the prior run's cash flows
    unwinding           likewise
    changed_estimates   the balance: the gross steps for experience, restated data, parameters,
                        settings, judgement and exchange rates, taken together
    new_accidents       the gross step, times the ceded share of today's reserve for those accidents
    changed_treaties    today's ceded reserve for the prior accidents, less the same under the prior
                        run's treaties. Its gross amount is zero
    discount_rates      today's recoveries on today's curve, less the same on the prior curve

Discounted amounts are before the adjustment for default. These steps are this project's own.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.data.periods import DAY, years_between
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.movement.steps import STEPS
from reserving_core.numerics.arrays import Dates, Floats, ratio_or_zero
from reserving_core.results.payment_schedule import PaymentSchedule, TotalSchedule

NET_STEPS = {
    **{name: STEPS[name] for name in ("opening", "expected_payments", "unwinding")},
    "changed_estimates": "Changed estimates for prior accidents",
    "new_accidents": STEPS["new_accidents"],
    "changed_treaties": "Changed treaties",
    **{name: STEPS[name] for name in ("changed_scope", "discount_rates", "closing")},
}
"""Each step's name in the outputs and its label in the report, in the order of display."""
_ROUNDING_RESIDUE = 1e-12


@dataclass(frozen=True, eq=False)
class CededReserve:
    """A segment's ceded reserve today, by accident date. The arrays have shape (pools,)."""

    first_day: Dates
    last_day: Dates
    gross: Floats
    ceded: Floats
    gross_schedule: TotalSchedule
    ceded_schedule: TotalSchedule

    def share_after(self, day: date) -> Floats:
        """Return the share of each pool's accident dates that follow `day`."""
        later = (self.last_day - np.datetime64(day)) / (self.last_day + DAY - self.first_day)
        return later.clip(0, 1)


@dataclass(frozen=True, eq=False)
class PriorNet:
    """What the prior run recorded of a segment's reinsurance."""

    valuation_date: date
    curve: YieldCurve
    ceded: Floats
    """The pair (undiscounted, discounted)."""
    cash_flows: pd.DataFrame
    """The segment's rows of `net_cash_flows`. There need be none if nothing was ceded."""


@dataclass(frozen=True, eq=False)
class NetBridge:
    """One segment's prior and present reinsurance. Every amount is a pair, as in `PriorNet`."""

    prior: PriorNet
    valuation_date: date
    curve: YieldCurve
    today: CededReserve | None
    """None if no treaty covers the segment, as for the next."""
    under_prior_treaties: CededReserve | None

    def table(self, gross_movement: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of `net_movement`, from the segment's rows of `movement`."""
        is_discounted = gross_movement["discounted_amount"].notna().any()
        step = gross_movement["step"].where(lambda s: s.isin(list(NET_STEPS)), "changed_estimates")
        sums = gross_movement[["amount", "discounted_amount"]].groupby(step).sum()
        gross = dict(zip(sums.index, sums.to_numpy(), strict=True))
        ceded = self._ceded_steps(gross)
        names = [name for name in NET_STEPS if name in gross or name in ceded]
        gross_amounts, ceded_amounts = (
            np.array([steps.get(name, np.zeros(2)) for name in names]) for steps in (gross, ceded)
        )
        ceded_amounts[np.abs(ceded_amounts) < _ROUNDING_RESIDUE * np.abs(ceded_amounts).max()] = 0
        bases = {
            "gross": gross_amounts,
            "ceded": ceded_amounts,
            "net": gross_amounts - ceded_amounts,
        }
        columns = {name: amounts[:, 0] for name, amounts in bases.items()}
        for name, amounts in bases.items():
            columns[f"discounted_{name}"] = amounts[:, 1] + (0.0 if is_discounted else np.nan)
        return pd.DataFrame({"step": names, **columns})

    def _ceded_steps(self, gross: dict[str, Floats]) -> dict[str, Floats]:
        opening, closing = self.prior.ceded, np.zeros(2)
        if self.today is not None:
            schedule = self.today.ceded_schedule
            closing = np.array([schedule.amounts.sum(), schedule.present_value(self.curve)])
        balances = {"opening": opening, "closing": closing}
        if "changed_scope" in gross:
            return balances | {"changed_scope": closing - opening}

        shares = self._shares_in_prior_cash_flows() | {"new_accidents": self._share_of_new()}
        steps: dict[str, Floats] = {
            name: share * gross[name] for name, share in shares.items() if name in gross
        }
        steps["changed_treaties"] = self._for_prior_accidents(self.today)
        steps["changed_treaties"] -= self._for_prior_accidents(self.under_prior_treaties)
        if "discount_rates" in gross and self.today is not None:
            on_prior_curve = self._on_prior_curve(self.today.ceded_schedule)
            steps["discount_rates"] = np.array([0, closing[1] - on_prior_curve[1]])
        return balances | steps | {"changed_estimates": closing - opening - sum(steps.values())}

    @property
    def _years(self) -> float:
        return years_between(self.prior.valuation_date, self.valuation_date)

    def _on_prior_curve(self, schedule: TotalSchedule) -> Floats:
        """Value payments from today's date at the forward rates of the prior curve."""
        times = self._years + schedule.ends - np.diff(schedule.ends, prepend=0) / 2
        factors = self.prior.curve.discount_factors(np.append(self._years, times))
        return np.array([schedule.amounts.sum(), schedule.amounts @ factors[1:] / factors[0]])

    def _discount(self, schedule: TotalSchedule) -> Floats:
        """Return the factors that turn an undiscounted amount with this timing into a pair."""
        undiscounted, discounted = self._on_prior_curve(schedule.absolute)
        return np.array([1, discounted / undiscounted if undiscounted else 1])

    def _for_prior_accidents(self, reserve: CededReserve | None) -> Floats:
        if reserve is None:
            return np.zeros(2)
        ceded = reserve.ceded @ (1 - reserve.share_after(self.prior.valuation_date))
        return ceded * self._discount(reserve.ceded_schedule)

    def _share_of_new(self) -> Floats:
        if self.today is None:
            return np.zeros(2)
        today, is_new = self.today, self.today.share_after(self.prior.valuation_date)
        return ratio_or_zero(
            today.ceded @ is_new * self._discount(today.ceded_schedule),
            today.gross @ is_new * self._discount(today.gross_schedule),
        )

    def _shares_in_prior_cash_flows(self) -> dict[str, Floats]:
        """Return the ceded shares of the expected payments and of the unwinding of discount."""
        flows = self.prior.cash_flows.groupby("period_end")[["gross", "ceded"]].sum()
        if not flows["ceded"].any():
            return {}
        ends = flows.index.to_numpy().astype("M8[M]")
        months = (ends - np.datetime64(self.prior.valuation_date, "M")).astype(np.int64)
        step_months = int(np.gcd.reduce(np.append(months, 12)))
        amounts = np.zeros((2, months.max() // step_months))
        amounts[:, months // step_months - 1] = flows.to_numpy().T
        schedule = PaymentSchedule(12 // step_months, amounts)
        paid = schedule.paid_within(self._years)
        then, now = (schedule.unpaid_after(years, self.prior.curve) for years in (0, self._years))
        unwinding = now.discounted + paid - then.discounted
        return {
            "expected_payments": ratio_or_zero(paid[1], paid[0]),
            "unwinding": ratio_or_zero(unwinding[1], unwinding[0]),
        }
