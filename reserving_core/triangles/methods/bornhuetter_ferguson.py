"""The methods that rest on a loss ratio that the actuary gives.

Origin i has the premium or exposure v_i, and the actuary gives its loss ratio q_i. By chain
ladder's pattern, with its tail, it should have reached the share β_i of its ultimate, which is one
over its cumulative development factor. The reserves are

    bornhuetter_ferguson             q_i·v_i (1 − β_i), by the paid pattern
    incurred_bornhuetter_ferguson    q_i·v_i (1 − β_i) + case reserves, by the incurred pattern
    expected_loss_ratio              q_i·v_i − paid

These are the standard methods. Their prediction error is this project's own, and is set out in
`models/expected_loss`, which does the work.
"""

from dataclasses import dataclass, replace

from reserving_core.errors import Finding
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.volume_settings import LossRatioSettings
from reserving_core.triangles.models.expected_loss import Steps, reserve_from_expected_loss

Settings = LossRatioSettings


@dataclass(frozen=True)
class IncurredSettings(LossRatioSettings):
    """The same settings, for the incurred triangle."""

    measure = "incurred"


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Reserve the undeveloped share of each origin's volume times its given loss ratio."""
    triangles = method_input.triangles
    name = "bornhuetter_ferguson" if settings.measure == "paid" else "incurred_bornhuetter_ferguson"
    loss_ratios = settings.loss_ratios(triangles.periods, name)
    return reserve_from_expected_loss(triangles, settings, Steps.BORNHUETTER_FERGUSON, loss_ratios)


def reserve_at_loss_ratio(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Reserve each origin's volume times its given loss ratio, less what it has paid."""
    triangles = method_input.triangles
    loss_ratios = settings.loss_ratios(triangles.periods, "expected_loss_ratio")
    # The ultimate is given, inflation and all, so no price level may change it.
    as_paid = replace(settings, price_index=None, future_inflation=None)
    result = reserve_from_expected_loss(triangles, as_paid, Steps.EXPECTED_LOSS_RATIO, loss_ratios)
    if as_paid == settings:
        return result
    message = (
        "The ultimates are loss_ratio times the volume, so price_index and future_inflation do not "
        "change this method's reserve. Allow for inflation in loss_ratio."
    )
    return replace(result, findings=(*result.findings, Finding("note", "prices_not_used", message)))
