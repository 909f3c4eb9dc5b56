"""The settings that the expected loss methods share: Cape Cod, Bornhuetter–Ferguson and their kin.

They stand apart from the models, so that reading a configuration does not depend on those.
"""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from reserving_core.data.periods import Periods, read_period
from reserving_core.data.triangles import VolumeName
from reserving_core.errors import CannotAnswer, InputError, require_choice
from reserving_core.numerics.arrays import Floats
from reserving_core.triangles.development.factor_selections import FactorSelections

OTHER_ORIGINS = "other"
"""In a table of loss ratios, the key for every origin that it does not name."""


@dataclass(frozen=True)
class VolumeSettings(FactorSelections):
    """The selections for the pattern, and the measure of each origin's volume."""

    volume: VolumeName = "auto"
    """Premium or exposure. "auto" takes premium if there is any."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("volume", self.volume, get_args(VolumeName))


@dataclass(frozen=True)
class LossRatioSettings(VolumeSettings):
    """The settings of `cape_cod`, and the expected loss ratio."""

    loss_ratio: float | dict[str, float] | None = None
    """Expected cost per unit of premium or exposure: one for all origins, or a table by origin."""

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

    def loss_ratios(self, periods: Periods, method: str) -> Floats:
        """Return `loss_ratio` in shape (origins,), or refuse for `method` if an origin has none."""
        if self.loss_ratio is None:
            cape_cod = "cape_cod" if self.measure == "paid" else "incurred_cape_cod"
            raise CannotAnswer(
                "no_loss_ratio",
                "This method has no expected loss ratio, so it gives no reserve. Set "
                f"methods.{method}.loss_ratio, or use {cape_cod}, which estimates one.",
            )
        if not isinstance(self.loss_ratio, dict):
            return np.full(len(periods), float(self.loss_ratio))
        ratios = np.full(len(periods), self.loss_ratio.get(OTHER_ORIGINS, np.nan), float)
        for label, ratio in self.loss_ratio.items():
            # Ratios for further origins are harmless, so that one table can serve every date.
            if (origin := periods.find_origin(label)) is not None:
                ratios[origin] = ratio
            elif OTHER_ORIGINS in self.loss_ratio and label != OTHER_ORIGINS:
                _require_origin_label(str(label), periods)
        missing = np.flatnonzero(np.isnan(ratios))
        if len(missing):
            raise InputError(
                "bad_setting",
                f"loss_ratio has no entry for {periods.name_origins(missing)}. Give one for each, "
                f'such as "{periods.origin_label(missing[0])}" = 0.7, or {OTHER_ORIGINS} = 0.7 for '
                "all that it does not name.",
            )
        return ratios


def _require_origin_label(label: str, periods: Periods) -> None:
    """Refuse a key that could name no origin at any date, since `other` would hide the mistake."""
    period = read_period(label[:7] if label.count("-") == 2 else label, periods.year_end_month)
    if period is not None:
        first_month, months = period
        is_inside = periods.origins[0] <= first_month <= periods.origins[-1]
        if months in (1, periods.origin_months) and not is_inside:
            return
    raise InputError(
        "bad_setting",
        f'loss_ratio has the key "{label}", which names no origin of these triangles. Write it '
        f'like "{periods.origin_label(len(periods) - 1)}".',
    )
