"""The actuary's selections: which link ratios count, how they are averaged, and the tail.

These are the settings of `chain_ladder` and `incurred_chain_ladder`, and the larger part of those
of `bornhuetter_ferguson` and `cape_cod`. Settings name a link by its index, which is the
development that it starts from, counted from 0.
"""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple, get_args

import numpy as np

from reserving_core.data.periods import Periods, read_period
from reserving_core.data.triangles import Triangles
from reserving_core.errors import InputError, require_choice
from reserving_core.numerics.arrays import Floats, Mask
from reserving_core.triangles.development.link_ratios import LastSigma
from reserving_core.triangles.development.tail import TAIL_CURVES, TailCurveName

METHODS_WITH_SELECTIONS = "chain_ladder, incurred_chain_ladder, bornhuetter_ferguson and cape_cod"
"""For messages that other methods raise too, and whose remedy is one of these settings."""


@dataclass(frozen=True)
class Link:
    """One link ratio to exclude: that of `origin`, from `development` to the next."""

    origin: int | date | str
    development: int


class _Exclusion(NamedTuple):
    """One entry of `exclude` or `exclude_diagonals`."""

    description: str
    """How a message names it."""
    ratios: Mask
    """The link ratios that it removes. Shape (origins, links)."""
    how_to_correct: str
    """What a message advises if it matches no link ratio."""


@dataclass(frozen=True)
class FactorSelections:
    """How development factors are selected. The defaults give plain chain ladder with no tail."""

    last_sigma: LastSigma = "mack"
    """The rule that extrapolates σ² to a link with a single ratio."""
    average: Literal["volume", "simple"] = "volume"
    """Whether link ratios are weighted by the amounts that they start from, or equally."""
    last_n: int | None = None
    """Use only the link ratios that end on this many latest diagonals."""
    exclude: tuple[Link, ...] = ()
    """Single link ratios to leave out."""
    exclude_diagonals: tuple[int | date | str, ...] = ()
    """Leave out the link ratios that end in these periods, or on these dates."""
    factors: dict[int, float] = field(default_factory=dict)
    """Factors that override the fitted ones, by link index. σ and the standard error stay."""
    tail: float | TailCurveName | None = None
    """A tail factor, or the name of a curve to fit."""
    tail_years: int = 100
    """How long the tail runs beyond the last column."""
    tail_se: float | None = None
    """The standard error of the tail factor. None extrapolates it from the links."""
    tail_sigma: float | None = None
    """Mack's σ for the tail. None extrapolates it from the links."""

    def __post_init__(self) -> None:
        require_choice("last_sigma", self.last_sigma, get_args(LastSigma))
        require_choice("average", self.average, ("volume", "simple"))
        if isinstance(self.tail, str):
            require_choice("tail", self.tail, tuple(TAIL_CURVES))
        self._check_ranges()
        # Settings arrive as plain tables, whose keys may be text.
        links = tuple(Link(**link) if isinstance(link, dict) else link for link in self.exclude)
        factors = {int(link): factor for link, factor in self.factors.items()}
        object.__setattr__(self, "exclude", links)
        object.__setattr__(self, "factors", factors)

    def _check_ranges(self) -> None:
        """Refuse a number that its setting cannot take."""
        must_be_positive = [("last_n", self.last_n), ("tail", self.tail)]
        must_be_positive += [(f"factors.{link}", factor) for link, factor in self.factors.items()]
        for name, value in must_be_positive:
            if not (value is None or isinstance(value, str) or 0 < value < np.inf):
                message = f"{name} is {value}. Set it to a number above zero, or leave it out."
                raise InputError("bad_setting", message)
        if not 1 <= self.tail_years <= 100:
            message = f"tail_years is {self.tail_years}. Set it to a number from 1 to 100."
            raise InputError("bad_setting", message)
        for name, value in (("tail_se", self.tail_se), ("tail_sigma", self.tail_sigma)):
            if value is not None and not 0 <= value < np.inf:
                message = f"{name} is {value}. Set it to zero or more, or leave it out."
                raise InputError("bad_setting", message)

    def included_ratios(self, triangles: Triangles, observed: Mask) -> Mask:
        """Return the link ratios that no exclusion removes. Shape (origins, links).

        An exclusion is refused if it matches none of the `observed` ratios, or if it takes the
        last ratio from a link whose factor is not given.
        """
        included = np.ones_like(observed)
        for exclusion in self._exclusions(triangles):
            removed = exclusion.ratios & observed
            if not removed.any():
                raise InputError(
                    "bad_exclusion",
                    f"The exclusion of {exclusion.description} matches no link ratio in the "
                    f"triangle. Correct it or remove it. {exclusion.how_to_correct}",
                )
            included &= ~exclusion.ratios
            emptied = removed.any(axis=0) & ~(included & observed).any(axis=0)
            for link in np.flatnonzero(emptied).tolist():
                if link not in self.factors:
                    raise InputError(
                        "bad_exclusion",
                        f"The exclusion of {exclusion.description} leaves no link ratio at "
                        f"{triangles.periods.link_label(link)}, so that factor cannot be "
                        "estimated. Remove the exclusion, or give the factor with "
                        f"factors = {{ {link} = ... }}.",
                    )
        return included

    def overriding_factors(self, periods: Periods, link_count: int) -> Floats:
        """Return the setting `factors` in shape (links,), with NaN where none is given."""
        overrides = np.full(link_count, np.nan)
        for link, factor in self.factors.items():
            if not 0 <= link < link_count:
                raise InputError(
                    "bad_setting",
                    f"factors.{link} matches no link in the triangle. Correct it or remove it. "
                    f"{_describe_link_indices(periods, link_count)}",
                )
            overrides[link] = factor
        return overrides

    def _exclusions(self, triangles: Triangles) -> list[_Exclusion]:
        """Locate every entry of `exclude` and `exclude_diagonals` in the triangle."""
        single_ratios = [_locate_ratio(triangles, link) for link in self.exclude]
        diagonals = [_locate_diagonal(triangles, str(label)) for label in self.exclude_diagonals]
        return single_ratios + diagonals


def _locate_ratio(triangles: Triangles, excluded: Link) -> _Exclusion:
    """Find the link ratio that an entry of `exclude` names."""
    periods = triangles.periods
    link_count = triangles.paid.shape[1] - 1
    origins, links = np.indices((len(periods), link_count))
    description = f"origin {excluded.origin}, development {excluded.development}"
    if excluded.development in range(link_count):
        description += f" ({periods.link_label(excluded.development)})"
    return _Exclusion(
        description,
        (origins == periods.find_origin(excluded.origin)) & (links == excluded.development),
        f"The triangle holds {periods.name_origins(np.arange(len(periods)))}, and a link ratio "
        f"needs both of its cells. {_describe_link_indices(periods, link_count)}",
    )


def _locate_diagonal(triangles: Triangles, label: str) -> _Exclusion:
    """Find the link ratios that end in the period, or on the date, that `label` names."""
    last_days = triangles.periods.diagonals
    period = read_period(label, triangles.periods.year_end_month)
    if period is None:
        is_named = last_days.astype(str) == label
    else:
        first_month, months = period
        is_named = (last_days >= first_month) & (last_days < first_month + months)
    # As in `periods_until_observed`, the latest diagonal is 0 and the one before it is −1.
    offsets = np.flatnonzero(is_named) + 1 - len(last_days)
    return _Exclusion(
        f"diagonal {label}",
        np.isin(triangles.periods_until_observed[:, 1:], offsets),
        "In exclude_diagonals, name the period or the date on which the link ratios end. The "
        f'latest is "{last_days[-1]}".',
    )


def _describe_link_indices(periods: Periods, link_count: int) -> str:
    """Tell the user which link indices exist, and which ages they stand for."""
    first = f"0 ({periods.link_label(0)})"
    if link_count == 1:
        return f"The only link is number {first}."
    last = link_count - 1
    return f"Links are numbered from {first} to {last} ({periods.link_label(last)})."
