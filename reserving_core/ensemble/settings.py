"""The settings of `ensemble`, and the members that it has unless the actuary names others."""

from dataclasses import dataclass

from reserving_core.errors import InputError

DEFAULT_MEMBERS = (
    "micro",
    "chain_ladder",
    "cape_cod",
    "bornhuetter_ferguson",
    "gaussian_incremental",
    "changing_settlement_rate",
    "incurred_chain_ladder",
    "incurred_cape_cod",
    "incurred_bornhuetter_ferguson",
    "munich_chain_ladder",
    "paid_and_incurred",
)
"""The two Bornhuetter–Ferguson methods take part once the actuary gives them a loss ratio."""
NEED_VOLUME = ("gaussian_incremental",)
"""Without premium or exposure these take every origin to be the same size, so they are left out."""


@dataclass(frozen=True)
class Settings:
    """`[methods.ensemble]`. Each member takes its settings from its own table."""

    members: tuple[str, ...] = DEFAULT_MEMBERS
    """The methods to combine. One that does not suit the data is left out, with the reason."""

    def __post_init__(self) -> None:
        if isinstance(self.members, str) or not self.members:
            raise InputError(
                "bad_setting",
                f"members is {self.members!r}. Give a list of one or more methods, such as "
                '["chain_ladder", "cape_cod"], or leave it out.',
            )
        object.__setattr__(self, "members", tuple(dict.fromkeys(self.members)))
