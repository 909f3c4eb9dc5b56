"""The movement job for one segment: the steps from the opening to the closing reserve.

The steps are differences between four valuations:

1. the prior run's data under the prior settings;
2. today's extracts, cut at the prior date, under the prior settings (the restated valuation);
3. today's data under the prior settings;
4. today's data under today's settings.

If amounts are converted, all four are at today's exchange rates, and the first step takes the
opening reserve to those rates. The job also writes actual against expected, and the claims whose
cost changed most.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from reserving_core.errors import Finding, ReservingError
from reserving_core.movement.actual_vs_expected import actual_against_expected
from reserving_core.movement.bridge import Bridge
from reserving_core.movement.largest_claims import largest_movements
from reserving_core.movement.steps import Steps, step_table
from reserving_core.movement.valuation import Valuation
from reserving_core.numerics.arrays import Floats
from tasks.booked_method import BookedReserve
from tasks.movement.valuation_basis import ValuationBasis
from tasks.store.cache import Artifact, CachedPiece, Job
from tasks.store.output_tables import findings_table, with_keys, write_part

_REVALUATION_TO_WARN = 1e-9
"""A larger relative difference between the prior reserve and its recalculation is a warning."""
_REVALUATION_TO_IGNORE = _REVALUATION_TO_WARN / 100
"""A smaller one is rounding, and goes into no step."""


def job(
    segment: str,
    prior: ValuationBasis | None,
    current: ValuationBasis | None,
    restated: Artifact | None,
    discounted: bool,
    retranslated: Artifact | None = None,
) -> Job:
    """The job for one segment. `prior` or `current` is None if that run has no reserve for it.

    `restated` is the segment's data from today's extracts, cut at the prior date, if it has any.
    `retranslated` is the prior run's data at today's exchange rates, if those have changed.
    """
    arguments = {
        "segment": segment,
        "prior": prior,
        "current": current,
        "restated": restated,
        "discounted": discounted,
        "retranslated": retranslated,
    }
    modules = tuple(module for basis in (prior, current) if basis for module in basis.modules)
    return Job("movement", segment, build, arguments, modules, has_pieces=True)


def build(
    folder: Path,
    segment: str,
    prior: ValuationBasis | None,
    current: ValuationBasis | None,
    restated: Artifact | None,
    discounted: bool,
    retranslated: Artifact | None,
    cached: CachedPiece,
) -> None:
    """Write the segment's movement. If it cannot be analysed, the whole change is one step."""
    opening, closing = _reserve_of(prior), _reserve_of(current)
    balances: Steps = {"opening": opening, "closing": closing}
    findings: list[Finding] = []
    if prior is None or current is None:
        table = step_table(balances | {"changed_scope": closing - opening}, discounted)
        message = (
            f"This segment has a reserve only in {'the prior run' if prior else 'this run'}, so "
            "the movement shows all of it under segments added or removed. Check that the segment "
            "has not been renamed or left out by mistake."
        )
        findings.append(Finding("warning", "changed_scope", message))
    else:
        try:
            at_todays_rates = replace(prior, book=retranslated or prior.book)
            bridge = _build_bridge(segment, at_todays_rates, current, restated, cached, findings)
            steps = bridge.steps()
            if retranslated is not None:
                at_prior_rates = prior.value(segment, cached).reserve_on(prior.curve)
                steps |= {
                    "opening": at_prior_rates,
                    "exchange_rates": bridge.prior.reserve_on(prior.curve) - at_prior_rates,
                }
            steps = _reconcile_to_opening(steps, opening, findings)
            table = step_table(steps | balances, discounted)
            findings += _write_experience(folder, segment, bridge)
        except (ReservingError, ArithmeticError) as error:
            # The reserve does not depend on its explanation, so the run goes on.
            table = step_table(balances | {"unexplained": closing - opening}, discounted)
            message = (
                "The movement could not be split into steps, and is shown as one amount. The "
                f"reserve is not affected. {error}"
            )
            findings = [Finding("warning", "no_movement", message)]
    write_part(folder, "movement", [with_keys(table, segment=segment)])
    write_part(folder, "findings", [findings_table(findings, segment)])


def _reserve_of(basis: ValuationBasis | None) -> Floats:
    """The booked reserve, or zero if there is none. Shape (2,): undiscounted and discounted."""
    return np.array(basis.reserve if basis else BookedReserve(0.0, 0.0))


def _build_bridge(
    segment: str,
    prior: ValuationBasis,
    current: ValuationBasis,
    restated: Artifact | None,
    cached: CachedPiece,
    findings: list[Finding],
) -> Bridge:
    """Make the four valuations. If the second or third fails, a warning is added to `findings`."""
    opening = prior.value(segment, cached)
    closing = current.value(segment, cached)

    def under_prior_settings(data: Artifact | None, consequence: str) -> Valuation | None:
        cause = "Today's extracts have nothing for this segment at that date."
        if data is not None:
            if data.sha256 == prior.book.sha256:
                return opening
            if data.sha256 == current.book.sha256 and prior.has_same_methods_as(current):
                return closing
            try:
                return prior.value(segment, cached, data)
            except ReservingError as refusal:
                cause = refusal.message
        message = f"{consequence} The reserve is not affected. {cause}"
        findings.append(Finding("warning", "steps_merged", message))
        return None

    restated_valuation = under_prior_settings(
        restated,
        f"Today's data cannot be valued at the prior date, {opening.valuation_date}, so the "
        "movement includes any restatement of past data in its other steps.",
    )
    today_under_prior_settings = under_prior_settings(
        current.book,
        "Today's data cannot be valued with the prior run's settings, so the movement includes "
        "the re-estimation of parameters under changed settings or method.",
    )
    return Bridge(
        opening, restated_valuation, today_under_prior_settings, closing, prior.curve, current.curve
    )


def _reconcile_to_opening(steps: Steps, opening: Floats, findings: list[Finding]) -> Steps:
    """Make the steps start from the `opening` reserve that the prior run recorded.

    The bridge starts from this release's value of the prior data. If the release that made the
    prior run gave another figure, the method has changed, and that step takes the difference.
    """
    recalculated, changed_settings = steps["opening"], steps["changed_settings"]
    assert recalculated is not None
    assert changed_settings is not None
    if np.allclose(recalculated, opening, rtol=_REVALUATION_TO_IGNORE, atol=0):
        return steps
    if not np.allclose(recalculated, opening, rtol=_REVALUATION_TO_WARN, atol=0):
        then = BookedReserve(*opening).undiscounted
        now = BookedReserve(*recalculated).undiscounted
        message = (
            f"The prior run recorded a reserve of {then:,.2f}, but this release values the same "
            f"data at {now:,.2f}. The movement starts from the recorded figure, and shows the "
            "difference under changed settings or method."
        )
        findings.append(Finding("warning", "prior_revalued", message))
    return steps | {"changed_settings": changed_settings + recalculated - opening}


def _write_experience(folder: Path, segment: str, bridge: Bridge) -> list[Finding]:
    """Write the largest claim movements and actual against expected. Returns their findings."""
    prior, restated, current = bridge.prior, bridge.restated, bridge.current
    claims = largest_movements(prior, restated, current)
    write_part(folder, "claim_movements", [with_keys(claims, segment=segment)])
    if prior.valuation_date == current.valuation_date:
        return []
    data_then = (restated or prior).method_input
    data_now = (bridge.under_prior_settings or current).method_input
    table, findings = actual_against_expected(prior, data_then, data_now)
    write_part(folder, "actual_vs_expected", [with_keys(table, segment=segment)])
    return findings
