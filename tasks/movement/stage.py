"""The movement task: one segment's bridge, its actual against expected, and its largest claims."""

from pathlib import Path

import numpy as np

from reserving_core.errors import Finding, ReservingError
from reserving_core.movement.actual_vs_expected import actual_against_expected
from reserving_core.movement.bridge import Bridge
from reserving_core.movement.largest_claims import largest_movements
from reserving_core.movement.steps import Steps, step_table
from reserving_core.movement.valuation import Valuation
from tasks.movement.valuation_basis import ValuationBasis
from tasks.store.cache import Artifact, Job
from tasks.store.output_tables import findings_table, labelled, write_part

_SAME = 1e-9


def job(
    segment: str,
    prior: ValuationBasis | None,
    current: ValuationBasis | None,
    restated: Artifact | None,
    discounted: bool,
) -> Job:
    """`restated` is today's extract cut to the prior date, if it has this segment there."""
    arguments = {"segment": segment, "prior": prior, "current": current}
    code = tuple(module for side in (prior, current) if side for module in side.modules)
    return Job(
        "movement",
        segment,
        build,
        arguments | {"restated": restated, "discounted": discounted},
        code,
    )


def build(
    folder: Path,
    segment: str,
    prior: ValuationBasis | None,
    current: ValuationBasis | None,
    restated: Artifact | None,
    discounted: bool,
) -> None:
    opening, closing = (np.array(side.reserve if side else (0.0, 0.0)) for side in (prior, current))
    ends: Steps = {"opening": opening, "closing": closing}
    findings: list[Finding] = []
    if prior is None or current is None:
        table = step_table(ends | {"changed_scope": closing - opening}, discounted)
        message = f"It has a reserve only in {'the prior run' if prior else 'this run'}."
        findings.append(Finding("warning", "changed_scope", message))
    else:
        try:
            bridge = _bridge(segment, prior, current, restated, findings)
            table = step_table(_as_booked(bridge.steps(), opening, findings) | ends, discounted)
            findings += _experience(folder, segment, bridge)
        except (ReservingError, ArithmeticError) as error:
            # The reserve does not depend on its explanation, so the run goes on.
            table = step_table(ends | {"unexplained": closing - opening}, discounted)
            findings = [Finding("warning", "no_movement", f"The movement is not analysed. {error}")]
    write_part(folder, "movement", [labelled(table, segment=segment)])
    write_part(folder, "findings", [findings_table(findings, segment)])


def _bridge(
    segment: str,
    prior: ValuationBasis,
    current: ValuationBasis,
    restated: Artifact | None,
    findings: list[Finding],
) -> Bridge:
    first, last = prior.valued(segment), current.valued(segment)

    def under_prior_settings(data: Artifact | None, consequence: str) -> Valuation | None:
        if data and data.sha256 == prior.book.sha256:
            return first
        if data and data.sha256 == current.book.sha256 and prior.has_methods_of(current):
            return last
        cause = "The extracts have nothing for it at that date."
        try:
            if data:
                return prior.valued(segment, data)
        except ReservingError as refusal:
            cause = refusal.message
        findings.append(Finding("warning", "steps_merged", f"{consequence} {cause}"))
        return None

    cut = under_prior_settings(
        restated,
        f"Today's data cannot be valued at {first.valuation_date}, so any restatement is in "
        "the later steps.",
    )
    unchanged = under_prior_settings(
        current.book,
        "The prior settings cannot value today's data, so re-estimation is in changed settings.",
    )
    return Bridge(first, cut, unchanged, last, prior.curve, current.curve)


def _as_booked(steps: Steps, opening: np.ndarray, findings: list[Finding]) -> Steps:
    """If this release values the prior data otherwise than the one that booked them, the method
    has changed."""
    again, settings = steps["opening"], steps["changed_settings"]
    assert again is not None
    assert settings is not None
    if np.allclose(again, opening, _SAME / 100, 0):
        return steps
    if not np.allclose(again, opening, _SAME, 0):
        message = (
            f"This release values the prior run's data at {again[0]:,.2f}, and that run has "
            f"{opening[0]:,.2f}. The difference is shown under changed settings or method."
        )
        findings.append(Finding("warning", "prior_revalued", message))
    return steps | {"changed_settings": settings + again - opening}


def _experience(folder: Path, segment: str, bridge: Bridge) -> list[Finding]:
    prior, restated, current = bridge.prior, bridge.restated, bridge.current
    claims = largest_movements(prior, restated, current)
    write_part(folder, "claim_movements", [labelled(claims, segment=segment)])
    if prior.valuation_date == current.valuation_date:
        return []
    data = (restated or prior).method_input, (bridge.unchanged or current).method_input
    table, findings = actual_against_expected(prior, *data)
    write_part(folder, "actual_vs_expected", [labelled(table, segment=segment)])
    return findings
