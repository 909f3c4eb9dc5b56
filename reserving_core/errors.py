"""The two ways a calculation can refuse, and the remarks it can make when it goes on."""

from dataclasses import dataclass
from typing import Literal


class ReservingError(Exception):
    """A refusal with a stable `code` and a `message` that gives cause, place and remedy."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class InputError(ReservingError):
    """The data or the settings are wrong."""

    @staticmethod
    def combining(errors: "list[InputError]") -> "InputError":
        return InputError(errors[0].code, "\n".join(error.message for error in errors))


class CannotAnswer(ReservingError):
    """The input is valid, but the method has no defensible figure for it."""


@dataclass(frozen=True)
class Finding:
    """A warning may mean that a figure is wrong. A note records a rule that was applied."""

    level: Literal["warning", "note"]
    code: str
    message: str

    @staticmethod
    def level_for(serious: object) -> Literal["warning", "note"]:
        return "warning" if serious else "note"


def require_choice(setting: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError("bad_setting", f"{setting} is {value!r}: use {', '.join(choices)}.")
