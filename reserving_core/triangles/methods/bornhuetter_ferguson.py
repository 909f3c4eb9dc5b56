"""`bornhuetter_ferguson`: the unpaid share of a cost that the actuary expects.

Origin i has the premium or exposure v_i, and the actuary gives its loss ratio q_i. By chain
ladder's pattern, with its tail, it should have paid the share β_i of its ultimate, which is one
over its cumulative development factor. Then

    reserve_i = q_i·v_i (1 − β_i).

This is the standard method of Bornhuetter and Ferguson. Its prediction error is this project's own,
and is set out in `models/expected_loss`, which does the work.
"""

from dataclasses import dataclass

import numpy as np

from reserving_core.data.periods import Periods
from reserving_core.errors import CannotAnswer, InputError
from reserving_core.numerics.arrays import Floats
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.volume_settings import VolumeSettings
from reserving_core.triangles.models.expected_loss import (
    estimate_from_expected_loss,
)


@dataclass(frozen=True)
class Settings(VolumeSettings):
    """The settings of `cape_cod`, and the expected loss ratio."""

    loss_ratio: float | dict[str, float] | None = None
    """Expected cost per unit of premium or exposure: one for all origins, or one for each."""

    def __post_init__(self) -> None:
        super().__post_init__()
        named_values: dict[str, float | None]
        if isinstance(self.loss_ratio, dict):
            named_values = {f"loss_ratio.{key}": value for key, value in self.loss_ratio.items()}
        else:
            named_values = {"loss_ratio": self.loss_ratio}
        for name, value in named_values.items():
            if value is not None and not 0 < value < np.inf:
                message = f"{name} is {value}. Set it to a number above zero, such as 0.7."
                raise InputError("bad_setting", message)


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Reserve the unpaid share of each origin's volume times its given loss ratio."""
    triangles = method_input.triangles
    loss_ratios = _loss_ratio_by_origin(settings, triangles.periods)
    return estimate_from_expected_loss(triangles, settings, loss_ratios).to_result(triangles)


def _loss_ratio_by_origin(settings: Settings, periods: Periods) -> Floats:
    """Return the setting `loss_ratio` in shape (origins,), or refuse if an origin has none."""
    if settings.loss_ratio is None:
        raise CannotAnswer(
            "no_loss_ratio",
            "Bornhuetter–Ferguson has no expected loss ratio, so it gives no reserve. Set "
            "methods.bornhuetter_ferguson.loss_ratio, or use cape_cod, which estimates one.",
        )
    if not isinstance(settings.loss_ratio, dict):
        return np.full(len(periods), float(settings.loss_ratio))
    # Ratios for other origins are harmless, so that one table can serve every valuation date.
    by_origin = {periods.find_origin(label): value for label, value in settings.loss_ratio.items()}
    missing = [origin for origin in range(len(periods)) if origin not in by_origin]
    if missing:
        raise InputError(
            "bad_setting",
            f"loss_ratio has no entry for {periods.name_origins(np.array(missing))}. Give one for "
            f'every accident period, such as "{periods.origin_label(missing[0])}" = 0.7, or a '
            "single number for all.",
        )
    return np.array([by_origin[origin] for origin in range(len(periods))], float)
