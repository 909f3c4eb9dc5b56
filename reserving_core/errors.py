"""The exceptions that stop a calculation, and the findings that accompany one that goes on.

Each has a `code`, which is stable between releases and is meant for programs, and a `message`,
which is meant for people. A message says what was found, in which years or rows, what that does
to the reserve, and what to do about it.
"""

from dataclasses import dataclass
from typing import Literal


class ReservingError(Exception):
    """The base class of `InputError` and `CannotAnswer`. Catch it to handle both.

    Attributes:
        code: A short name for the kind of problem, which is stable between releases.
        message: What was found, where, and what to do about it.

    Example:
        >>> import reserving_core as rc
        >>> try:
        ...     rc.simulate(rc.SHORT_TAILED, start="New Year")
        ... except rc.ReservingError as error:
        ...     print(error.code, error.message, sep=": ")
        bad_date: 'New Year' is not a date. Write it as YYYY-MM-DD.
    """

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class InputError(ReservingError):
    """The data or the settings are invalid, and must be corrected.

    Example:
        >>> import reserving_core as rc
        >>> triangles = rc.triangles_from_arrays([[100]], first_origin=2025)
        >>> try:
        ...     rc.reserve(triangles, "chain_ladder", tale=1.05)
        ... except rc.InputError as error:
        ...     print(error.code)
        bad_setting
    """

    @staticmethod
    def combining(errors: "list[InputError]") -> "InputError":
        """Report several errors as one, with the first one's code and a line for each message."""
        return InputError(errors[0].code, "\n".join(error.message for error in errors))


class CannotAnswer(ReservingError):
    """The input is valid, but this method has no defensible figure for it. Another method may.

    Example:
        >>> import reserving_core as rc
        >>> triangles = rc.triangles_from_arrays([[100]], first_origin=2025)
        >>> try:
        ...     rc.reserve(triangles, "micro")
        ... except rc.CannotAnswer as error:
        ...     print(error.code)
        needs_claims
    """


@dataclass(frozen=True)
class Finding:
    """A remark on the data or on a result, which does not stop the calculation.

    Attributes:
        level: A "warning" may mean that a figure is wrong. A "note" records a rule that was
            applied.
        code: A short name for the kind of finding, which is stable between releases.
        message: What was found, where, what it does to the reserve, and what to do.

    Example:
        >>> import reserving_core as rc
        >>> paid = [[100, 150], [110, float("nan")]]
        >>> result = rc.reserve(rc.triangles_from_arrays(paid, first_origin=2024), "chain_ladder")
        >>> [finding.level for finding in result.findings if finding.code == "no_error"]
        ['warning']
    """

    level: Literal["warning", "note"]
    code: str
    message: str

    @staticmethod
    def level_for(serious: object) -> Literal["warning", "note"]:
        """Return "warning" if `serious` is true, and "note" otherwise."""
        return "warning" if serious else "note"


def require_choice(setting: str, value: object, choices: tuple[str, ...]) -> None:
    """Raise `InputError` unless the value of the named setting is one of `choices`."""
    if value not in choices:
        raise InputError(
            "bad_setting", f"{setting} cannot be {value!r}. Use one of: {', '.join(choices)}."
        )
