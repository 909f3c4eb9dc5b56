"""`cape_cod`: Bornhuetter–Ferguson with one loss ratio, estimated from the triangle itself.

Origin i has the premium or exposure v_i and has paid C_i. By chain ladder's pattern, with its tail,
it should have paid the share β_i of its ultimate. The loss ratio is the total paid over the volume
that is used up:

    q = Σ C_i / Σ v_i β_i
    reserve_i = q·v_i (1 − β_i)

This is the standard Cape Cod method. Its prediction error is this project's own, and is set out in
`models/expected_loss`, which does the work.
"""

from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.volume_settings import VolumeSettings
from reserving_core.triangles.models.expected_loss import (
    estimate_from_expected_loss,
)

Settings = VolumeSettings


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Reserve the unpaid share of each origin's volume times the estimated loss ratio."""
    triangles = method_input.triangles
    return estimate_from_expected_loss(triangles, settings, loss_ratios=None).to_result(triangles)
