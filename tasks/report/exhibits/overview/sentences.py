"""The summary in plain words. Each paragraph is left out if the run has nothing for it."""

from datetime import date

import pandas as pd

from tasks.report.exhibits.movement import reserve_steps, scr_steps
from tasks.report.exhibits.reserves.sensitivities import SENSITIVITY_LABELS
from tasks.report.exhibits.scope import Scope
from tasks.text.wording import counted

_CAUSES = {
    "exchange_rates": "exchange rates",
    "expected_payments": "expected payments",
    "experience": "claims experience",
    "restated_data": "restated data",
    "re_estimation": "re-estimation",
    "changed_settings": "changed settings or methods",
    "changed_weights": "the changed weights of methods",
    "new_accidents": "new accidents",
    "judgement": "the change in judgement",
    "changed_scope": "segments that were added or removed",
    "unexplained": "changes that could not be analysed",
}
_SMALLEST_AMOUNT = 0.005
"""Anything smaller is left over from rounding."""
_ADVERSE = ("inflation_up", "heavier_tail", "loss_ratios_up")


def summary(scope: Scope) -> dict[str, str]:
    """The paragraphs, by their headings."""
    paragraphs = {
        "Reserve": _reserve(scope),
        "Change": _change(scope),
        "Uncertainty": _uncertainty(scope),
        "Reinsurance": _reinsurance(scope),
        "Provisions": _provisions(scope),
        "Capital": _capital(scope),
    }
    return {heading: text for heading, text in paragraphs.items() if text}


def long_date(day: date) -> str:
    """A date in words.

    Example:
        >>> long_date(date(2025, 9, 30))
        '30 September 2025'
    """
    return f"{day.day} {day:%B %Y}"


def _reserve(scope: Scope) -> str:
    company, money = scope.headline.company, scope.money
    segments = scope.headline.segments.dropna(subset="reserve")
    if segments.empty:
        return "No segment has a reserve."
    text = (
        f"Claims that occurred up to {long_date(scope.valuation_date)} are expected to cost a "
        f"further {money(company['reserve'])}, before reinsurance and discounting."
    )
    if pd.notna(company["case_reserve"]):
        ibnr = company["total_ibnr"]
        text += f" That is case reserves of {money(company['case_reserve'])} " + (
            f"plus IBNR of {money(ibnr)}."
            if ibnr >= 0
            else f"less {money(-ibnr)}, by which they are expected to be too high."
        )
    if len(segments) > 1 and (segments["reserve"] >= 0).all() and company["reserve"] > 0:
        largest = segments.loc[segments["reserve"].idxmax()]
        share = largest["reserve"] / company["reserve"]
        text += (
            f" The largest of {len(segments):,} segments, {largest['segment']}, holds {share:.0%}."
        )
    if pd.notna(judgement := company["judgement"]):
        text += (
            f" Judgement in {counted(segments['judgement'].count(), 'segment')} "
            f"{'takes off' if judgement < 0 else 'adds'} {money(abs(judgement))}."
        )
    return text


def _change(scope: Scope) -> str:
    if scope["movement"].empty:
        return reserve_steps.describe_prior(scope.provenance["prior"], scope["findings"])
    steps = reserve_steps.without_discount_steps(
        reserve_steps.step_totals(scope["movement"])["amount"]
    )
    causes = steps.drop(list(reserve_steps.BALANCES)).dropna().rename(_CAUSES)
    since = long_date(date.fromisoformat(scope.provenance["prior"]["valuation_date"]))
    change = scr_steps.describe_change(scope, steps["opening"], steps["closing"], causes)
    text = f"Since {since} the reserve {change}"
    if (loss := reserve_steps.run_off_loss(scope)) is not None:
        text += (
            f" Earlier accidents, with what has been paid on them, now cost "
            f"{scope.money(abs(loss))} {'more' if loss > 0 else 'less'} than was expected."
        )
    return text


def _uncertainty(scope: Scope) -> str:
    company, money = scope.headline.company, scope.money
    sentences = []
    if pd.notna(company["reserve_low"]):
        sentences.append(
            "If the methods' assumptions hold, nine times in ten the cost will lie between "
            f"{money(company['reserve_low'])} and {money(company['reserve_high'])}."
        )
    rows = scope["sensitivities"]
    adverse = rows[rows["sensitivity"].isin(_ADVERSE)].groupby("sensitivity")["change"].sum()
    if (adverse > 0).any():
        label = SENSITIVITY_LABELS[adverse.idxmax()].lower()
        sentences.append(
            f"Of the assumptions tested, the costliest is “{label}”, which would add "
            f"{money(adverse.max())}."
        )
    totals = company["reserve"] + rows.groupby("method")["change"].sum()
    if len(totals) > 1:
        sentences.append(
            f"Other methods give from {money(totals.min())} ({totals.idxmin()}) to "
            f"{money(totals.max())} ({totals.idxmax()})."
        )
    elif len(totals):
        sentences.append(f"The other method, {totals.index[0]}, gives {money(totals.iloc[0])}.")
    return " ".join(sentences)


def _reinsurance(scope: Scope) -> str:
    if not scope.has_treaties:
        return ""
    ceded, net = map(scope.money, scope["net_reserves"][["ceded", "net"]].sum())
    return f"Reinsurers are expected to pay {ceded} of the reserve, which leaves {net} net."


def _provisions(scope: Scope) -> str:
    if scope["technical_provisions"].empty:
        return ""
    total = scope["technical_provisions"].select_dtypes(float).sum(skipna=False)
    if len(scope["ulae"]):
        text = f"Handling the claims is expected to cost {scope.money(total['ulae'])} more."
    else:
        text = "No claims handling expenses are reserved."
    if pd.isna(total["net_technical_provisions"]):
        return f"{text} The gross claims provision is {scope.money(total['claims_provision'])}."
    parts = {"ulae": "expenses", "discounting": "discounting", "recoverables": "reinsurance"}
    allowed_for = [name for key, name in parts.items() if abs(total[key]) >= _SMALLEST_AMOUNT]
    basis = " and ".join(filter(None, [", ".join(allowed_for), "the risk margin"]))
    amount = scope.money(total["net_technical_provisions"])
    if "discounting" not in allowed_for:
        return (
            f"{text} With {basis}, the provisions for claims are {amount}. Solvency II needs them "
            "discounted, and they are not."
        )
    return f"{text} With {basis}, the Solvency II technical provisions for claims are {amount}."


def _capital(scope: Scope) -> str:
    company = scope.headline.company
    if pd.isna(company["scr"]):
        return "" if company["status"] == "skipped" else company["status"]
    bases = scope.money(company["scr"])
    if scope.has_treaties and pd.notna(company["net_scr"]):
        bases += f" gross and {scope.money(company['net_scr'])} net"
    change = scr_steps.describe_scr_change(scope)
    return (
        "The solvency capital requirement (SCR) for reserve risk, which is the 1-in-200 loss over "
        f"one year, is {bases}. {change}"
    ).strip()
