"""`cape_cod` and `incurred_cape_cod`: Bornhuetter–Ferguson with an estimated loss ratio.

Origin i has the premium or exposure v_i, and C_i is what it has paid or incurred. By chain ladder's
pattern, with its tail, that should be the share β_i of its ultimate. The loss ratio is the total so
far over the volume that is used up:

    q = Σ C_i / Σ v_i β_i
    ultimate_i = C_i + q·v_i (1 − β_i)

This is the standard Cape Cod method. Its prediction error is this project's own, and is set out in
`models/expected_loss`, which does the work.
"""

from dataclasses import dataclass

from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.volume_settings import VolumeSettings
from reserving_core.triangles.models.expected_loss import Steps, reserve_from_expected_loss

Settings = VolumeSettings


@dataclass(frozen=True)
class IncurredSettings(VolumeSettings):
    """The same settings, for the incurred triangle."""

    measure = "incurred"


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Reserve the undeveloped share of each origin's volume times the estimated loss ratio."""
    return reserve_from_expected_loss(
        method_input.triangles, settings, Steps.BORNHUETTER_FERGUSON, loss_ratios=None
    )
