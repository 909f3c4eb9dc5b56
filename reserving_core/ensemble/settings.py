"""The settings of `ensemble`, and the members that it has unless the actuary names others."""

from dataclasses import dataclass

from reserving_core.errors import InputError

PRIOR_WEIGHTS = {
    "micro": 1.0,
    "chain_ladder": 1.0,
    "incurred_chain_ladder": 1.0,
    "cape_cod": 1.0,
    "incurred_cape_cod": 1.0,
    "bornhuetter_ferguson": 1.0,
    "incurred_bornhuetter_ferguson": 1.0,
    "gaussian_incremental": 1.0,
}
"""The default members, with their weights before any evidence. Any other method has 1."""


@dataclass(frozen=True)
class Settings:
    """`[methods.ensemble]`. Each member takes its settings from its own table."""

    members: tuple[str, ...] = tuple(PRIOR_WEIGHTS)
    """The methods to combine. One that does not suit the data is left out, with the reason."""

    def __post_init__(self) -> None:
        if isinstance(self.members, str) or not self.members:
            raise InputError(
                "bad_setting",
                f"members is {self.members!r}. Give a list of one or more methods, such as "
                '["chain_ladder", "cape_cod"], or leave it out.',
            )
        object.__setattr__(self, "members", tuple(dict.fromkeys(self.members)))
