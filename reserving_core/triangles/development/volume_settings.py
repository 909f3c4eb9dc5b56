"""The settings that Bornhuetter–Ferguson and Cape Cod share.

They stand apart from the models, so that reading a configuration does not depend on those.
"""

from dataclasses import dataclass
from typing import get_args

from reserving_core.data.triangles import VolumeName
from reserving_core.errors import require_choice
from reserving_core.triangles.development.factor_selections import FactorSelections


@dataclass(frozen=True)
class VolumeSettings(FactorSelections):
    """The selections for the pattern, and the measure of each origin's volume."""

    volume: VolumeName = "auto"
    """Premium or exposure. "auto" takes premium if there is any."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("volume", self.volume, get_args(VolumeName))
