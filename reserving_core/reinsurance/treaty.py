"""The terms of a reinsurance treaty, and the checks that they make sense."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias, get_args

import numpy as np

from reserving_core.data.periods import DAY
from reserving_core.errors import InputError, require_choice
from reserving_core.numerics.arrays import Dates, Mask

TreatyKind: TypeAlias = Literal["quota_share", "excess_of_loss", "catastrophe"]
_AMOUNTS = ("retention", "limit", "aggregate_deductible", "aggregate_limit")
_FRACTIONS = ("share", "default_probability", "recovery_rate")


@dataclass(frozen=True, kw_only=True)
class Treaty:
    """One reinsurance treaty, or one layer of a programme. Amounts are for 100% of the layer.

    Attributes:
        name: The name under which the results list it.
        kind: "quota_share", "excess_of_loss" for each claim, or "catastrophe" for each event.
        retention: The part of each claim or event that the insurer bears first.
        limit: The width of the layer above the retention. By default it is unlimited.
        share: The part that is ceded, from 0 to 1.
        segments: The segments that it covers. By default it covers all.
        accidents_from: The first accident date that it covers.
        accidents_to: The last accident date that it covers.
        aggregate_deductible: The part of each treaty year's losses to the layer that the insurer
            bears first.
        aggregate_limit: The most that the layer pays for the accidents of one treaty year.
        net_of_earlier_layers: Whether it applies to what the earlier layers leave, even where it
            could stand beside them in one programme.
        default_probability: The probability that its reinsurers default within twelve months.
        recovery_rate: The part of the amount due that they would still pay after a default.

    Example:
        >>> import reserving_core as rc
        >>> try:
        ...     rc.Treaty(name="Motor QS", kind="quota_share", share=30)
        ... except rc.InputError as error:
        ...     print(error.message)
        Treaty 'Motor QS': share is 30. Give a fraction above 0 and up to 1: 30% is 0.3.
    """

    name: str
    kind: TreatyKind
    retention: float | None = None
    limit: float | None = None
    share: float = 1.0
    segments: tuple[str, ...] = ()
    accidents_from: date | None = None
    accidents_to: date | None = None
    aggregate_deductible: float = 0.0
    aggregate_limit: float | None = None
    net_of_earlier_layers: bool = False
    default_probability: float = 0.0
    recovery_rate: float = 0.5

    def __post_init__(self) -> None:
        require_choice("kind", self.kind, get_args(TreatyKind))
        for problem in self._problems():
            raise InputError("bad_treaty", f"Treaty {self.name!r}: {problem}")

    def _problems(self) -> Iterator[str]:
        for term in (*_AMOUNTS, *_FRACTIONS):
            value = getattr(self, term)
            if value is not None and not 0 <= value < math.inf:
                yield f"{term} is {value:g}. Give a finite number that is not negative."
        if not 0 < self.share <= 1:
            yield f"share is {self.share:g}. Give a fraction above 0 and up to 1: 30% is 0.3."
        if self.default_probability >= 1 or self.recovery_rate > 1:
            yield (
                "default_probability must be below 1, and recovery_rate at most 1. Write 0.05% as "
                "0.0005."
            )
        for term in ("limit", "aggregate_limit"):
            if getattr(self, term) == 0:
                yield f"{term} is 0, so it could never pay. Leave {term} out if there is none."
        if self.is_layer and self.retention is None:
            yield "it has no retention. Give the amount above which the layer pays."
        if not self.is_layer and (self.retention or self.limit or self.net_of_earlier_layers):
            yield (
                "a quota share has no retention, limit or earlier layers. Give the part that is "
                'ceded as share, and any cap as aggregate_limit, or use kind = "excess_of_loss".'
            )
        if isinstance(self.segments, str):
            yield f"segments must be a list of names, as in [{self.segments!r}]."
        first, last = self.accidents_from, self.accidents_to
        if not all(day is None or isinstance(day, date) for day in (first, last)):
            yield "accidents_from and accidents_to must be dates, as in date(2024, 1, 1)."
        if first and last and first > last:
            yield f"accidents_from, {first}, is after accidents_to, {last}. Correct one of them."

    @property
    def is_layer(self) -> bool:
        """Whether it has a retention for each claim or event, and so needs individual claims."""
        return self.kind != "quota_share"

    @property
    def has_aggregate_terms(self) -> bool:
        return bool(self.aggregate_deductible or self.aggregate_limit)

    @property
    def layer(self) -> tuple[float, float]:
        """The amounts of a claim or event between which it pays."""
        bottom = self.retention or 0.0
        return bottom, bottom + (self.limit or math.inf)

    @property
    def aggregate_layer(self) -> tuple[float, float]:
        """The amounts of a treaty year's losses between which it pays."""
        bottom = self.aggregate_deductible
        return bottom, bottom + (self.aggregate_limit or math.inf)

    def covers_segment(self, name: str) -> bool:
        return not self.segments or name in self.segments

    def covers_accidents(self, days: Dates) -> Mask:
        first, last = self.accidents_from or date.min, self.accidents_to or date.max
        return (days >= np.datetime64(first, "D")) & (days <= np.datetime64(last, "D"))

    def year_starts(self, first: np.datetime64, last: np.datetime64, year_end_month: int) -> Dates:
        """Return the first day of each treaty year, from the one that holds `first` up to `last`.

        Treaty years run from the anniversaries of `accidents_from`. Without it they end on those
        of `accidents_to`, and without both they are the financial years.
        """
        if self.accidents_from:
            start = np.datetime64(self.accidents_from, "D")
        elif self.accidents_to:
            start = np.datetime64(self.accidents_to, "D") + DAY
        else:
            start = (np.datetime64("2000-01") + year_end_month).astype("M8[D]")
        month = start.astype("M8[M]")
        earliest, latest = (np.array([first, last]).astype("M8[M]") - month).astype(np.int64) // 12
        starts = month + 12 * np.arange(earliest - 1, latest + 1)
        starts = starts.astype("M8[D]") + (start - month.astype("M8[D]"))
        return starts[np.searchsorted(starts, first, "right") - 1 :]


def needs_claims_error(treaty: Treaty) -> InputError:
    """The refusal of a layer where the data are triangles."""
    loss = "event" if treaty.kind == "catastrophe" else "claim"
    return InputError(
        "treaty_needs_claims",
        f"Treaty {treaty.name!r} applies to each {loss}, and triangles do not show the size of any "
        f"{loss}. Triangles can take only a quota share. Supply the claims, or remove the treaty "
        "and reserve a net triangle as a segment of its own.",
    )


def require_distinct_names(treaties: Sequence[Treaty]) -> None:
    """Refuse two treaties of one name, which the results could not tell apart."""
    for name, count in Counter(treaty.name for treaty in treaties).items():
        if count > 1:
            raise InputError(
                "bad_treaty", f"{count} treaties are named {name!r}. Give each its own name."
            )
