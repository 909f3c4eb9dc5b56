"""`bornhuetter_ferguson`: the unpaid share of a cost that the actuary expects."""

from dataclasses import dataclass

import numpy as np

from reserving_core.data.periods import Periods
from reserving_core.errors import CannotAnswer, InputError
from reserving_core.numerics.arrays import Floats
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.models.expected_loss import VolumeSettings, forecast


@dataclass(frozen=True)
class Settings(VolumeSettings):
    loss_ratio: float | dict[str, float] | None = None
    """Expected cost per unit of premium or exposure: one for all origins, or one for each."""

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.loss_ratio.values() if isinstance(self.loss_ratio, dict) else [self.loss_ratio]
        if not all(value is None or 0 < value < np.inf for value in given):
            raise InputError("bad_setting", "loss_ratio must be above zero, such as 0.7.")


def reserve(evidence: MethodInput, settings: Settings) -> ReserveResult:
    rates = _rates(settings, evidence.triangles.periods)
    return forecast(evidence.triangles, settings, rates).result(evidence.triangles)


def _rates(settings: Settings, periods: Periods) -> Floats:
    if settings.loss_ratio is None:
        message = "It needs an expected loss_ratio in its settings. Give one, or use cape_cod."
        raise CannotAnswer("no_loss_ratio", message)
    if not isinstance(settings.loss_ratio, dict):
        return np.full(len(periods), float(settings.loss_ratio))
    # Ratios for other origins are harmless: one table then serves every valuation date.
    by_origin = {periods.find_origin(label): value for label, value in settings.loss_ratio.items()}
    for position, origin in enumerate(periods.origins):
        if position not in by_origin:
            message = f"loss_ratio has no entry for the origin that starts on {origin}. Add one."
            raise InputError("bad_setting", message)
    return np.array([by_origin[position] for position in range(len(periods))], float)
