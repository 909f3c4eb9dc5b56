"""Adjust `micro`'s reserve for the sizes of the open claims.

Each open claim gets its scale (`development.open_claim_scale`). Where the states rest on case
estimates, two more adjustments follow.

Claims whose estimates seem to be missing are valued as the average claim of their age.

A shift in the level of all estimates gives an uplift. One claim's high estimate is partly noise,
so the states pass only a share η of it into the reserve: η is the elasticity of RBNS to size. But
if all estimates are high, either claims have grown or the handlers have become more cautious. The
data cannot yet say which, so half of what the states left out is restored:

    uplift = d × Z × (1 − η) / 2,    with the credibility Z = max(1 − (se / d)², 0)

Here d is the shift in the logarithm of the estimates, and se is its standard error. Every future
payment is multiplied by exp(uplift). This rule is the project's own: see docs/methods/micro.md.
"""

from dataclasses import replace

import numpy as np

from reserving_core.claim_level.development.model_selection import size_power
from reserving_core.claim_level.development.open_claim_scale import SizeScaling
from reserving_core.claim_level.fitting.state_selection import ChosenStates
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.model import ClaimModel
from reserving_core.data.book import Book
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Mask

MISSING_SHARE_FOR_WARNING = 0.02
"""Missing estimates give a warning above this share of the open claims, and otherwise a note."""
SHIFT_ERROR_PER_YEAR_OF_UNIT = 0.1
"""An allowance in the error of the shift, where dates are intervals. The open claims all stand at
the end of a time unit, while the past claims that they are compared with lie anywhere in one."""
_CLAIMS_NAMED = 3


def adjust_for_claim_sizes(
    model: ClaimModel, book: Book, histories: ClaimHistories, states: ChosenStates, edges: Floats
) -> ClaimModel:
    """Scale each open claim by its size. A model without states is returned as it is."""
    if states.definition is None:
        return model
    # A case estimate is a forecast of what remains to be paid, so it is followed in proportion.
    power = 1.0 if states.by_estimates else size_power(states.sample, states.sample_assignment)
    scaling = SizeScaling(
        histories=histories,
        states=states.definition,
        assignment=states.assignment,
        fit=model.development,
        counting_edges=edges,
        open_claims=model.open_claims,
        power=power,
    )
    model = replace(
        model,
        open_claims=replace(model.open_claims, scale=scaling.scales()),
        classifier=scaling.classifier,
        refinements=replace(model.refinements, elasticity=scaling.elasticity()),
    )
    if states.by_estimates:
        model = _allow_for_missing_estimates(model, book, scaling)
        model = _allow_for_shifted_estimates(model, scaling)
    return model


def _allow_for_missing_estimates(model: ClaimModel, book: Book, scaling: SizeScaling) -> ClaimModel:
    """Value each claim whose case estimates seem to be missing as the average claim of its age."""
    is_missing = scaling.missing_estimates()
    if not is_missing.any():
        return model
    classifier = scaling.classifier_with_average_claim()
    histories = scaling.histories
    open_claims = classifier.classify(
        histories, np.flatnonzero(histories.is_open), model.open_claims.age
    )
    findings = (*model.findings, _missing_estimates_finding(book, is_missing))
    return replace(model, open_claims=open_claims, classifier=classifier, findings=findings)


def _allow_for_shifted_estimates(model: ClaimModel, scaling: SizeScaling) -> ClaimModel:
    """Add the uplift for a shift in the level of all the case estimates."""
    shift, se = scaling.shift_in_sizes()
    se = float(np.hypot(se, SHIFT_ERROR_PER_YEAR_OF_UNIT * scaling.histories.months / 12))
    credibility = 1 - (se / shift) ** 2 if abs(shift) > se else 0.0
    elasticity = model.refinements.elasticity
    restored_share = (1 - elasticity) / 2 * credibility
    return replace(
        model,
        prices=replace(model.prices, uplift=restored_share * shift),
        refinements=replace(
            model.refinements,
            elasticity=elasticity + restored_share,
            estimate_shift=shift,
            estimate_shift_se=se,
        ),
    )


def _missing_estimates_finding(book: Book, is_missing: Mask) -> Finding:
    """Say which open claims have no case estimate. `is_missing` has shape (open claims,)."""
    claims = np.flatnonzero(book.is_open)[is_missing]
    named = ", ".join(str(claim_id) for claim_id in book.claim_id[claims[:_CLAIMS_NAMED]])
    if len(claims) > _CLAIMS_NAMED:
        named += f" and {len(claims) - _CLAIMS_NAMED:,} more"
    first, last = book.report_date[claims].min(), book.report_date[claims].max()
    reported = f"on {first}" if first == last else f"from {first} to {last}"
    if len(claims) == 1:
        subject, pronoun = "1 open claim has", "It"
    else:
        subject, pronoun = f"{len(claims):,} open claims have", "Each"
    return Finding(
        Finding.level_for(is_missing.mean() > MISSING_SHARE_FOR_WARNING),
        "missing_case_estimates",
        f"{subject} never had a case estimate, which is unusual for this book: {named}, reported "
        f"{reported}. {pronoun} is reserved as an average claim of its age, which is too low for "
        "a large claim and too high for a small one. Check that the case estimates are complete "
        "up to the valuation date.",
    )
