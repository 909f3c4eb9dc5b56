"""`benktander` and `incurred_benktander`: Bornhuetter–Ferguson, applied to its own ultimate.

Origin i has the premium or exposure v_i and the loss ratio q_i, and C_i is what it has paid or
incurred. By chain ladder's pattern, with its tail, that should be the share β_i of its ultimate.

    ultimate_i = C_i + (1 − β_i) (C_i + (1 − β_i) q_i·v_i)

That gives chain ladder's ultimate the weight β_i, and Bornhuetter–Ferguson's the rest (Benktander,
1976; Mack, 2000). The loss ratio is Cape Cod's unless the actuary gives one. The prediction error
is this project's own, and is set out in `models/expected_loss`, which does the work.
"""

from dataclasses import dataclass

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
    """Reserve the undeveloped share of each origin's Bornhuetter–Ferguson ultimate."""
    triangles = method_input.triangles
    loss_ratios = None
    if settings.loss_ratio is not None:
        loss_ratios = settings.loss_ratios(triangles.periods, "benktander")
    return reserve_from_expected_loss(triangles, settings, Steps.BENKTANDER, loss_ratios)
