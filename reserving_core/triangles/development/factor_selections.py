"""The actuary's selections: which link ratios count, how they are averaged, and the tail.

These are the settings of `chain_ladder` and `incurred_chain_ladder`, and the larger part of those
of the methods that apply their pattern to an expected cost. Settings name development by its ages
in months, such as "12-24", or by a link's index, which is the development that it starts from,
counted from 0.
"""

from dataclasses import dataclass, field
from datetime import date
from itertools import combinations
from typing import ClassVar, Literal, NamedTuple, get_args

import numpy as np

from reserving_core.data.periods import Periods, read_period
from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, InputError, require_choice
from reserving_core.numerics.arrays import Floats, Mask
from reserving_core.triangles.development.age_interpolation import (
    AgeRange,
    SelectedPattern,
    column_ages,
    select_pattern,
)
from reserving_core.triangles.development.link_ratios import LastSigma
from reserving_core.triangles.development.tail import TAIL_CURVES, TailCurveName
from reserving_core.triangles.results.inflation import InflationSettings

METHODS_WITH_SELECTIONS = "the chain ladders and the expected loss methods, such as cape_cod"
"""For messages that other methods raise too, and whose remedy is one of these settings."""


@dataclass(frozen=True)
class Link:
    """An entry of `exclude`: the link ratios of `origin` at one `development`."""

    origin: int | date | str
    development: int | str
    """A link's index, or ages such as "12-24", which name every link that overlaps them."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "development", _index_or_ages("development", self.development))


class _Exclusion(NamedTuple):
    """One entry of `exclude` or `exclude_diagonals`."""

    description: str
    """How a message names it."""
    ratios: Mask
    """The link ratios that it removes. Shape (origins, links)."""
    how_to_correct: str
    """What a message advises if it matches no link ratio."""


@dataclass(frozen=True)
class FactorSelections(InflationSettings):
    """How development factors are selected. The defaults give plain chain ladder with no tail."""

    measure: ClassVar[str] = "paid"
    """The triangle to which the selections apply."""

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
    factors: dict[int | str, float] = field(default_factory=dict)
    """Factors that override the fitted ones, by ages ("12-24", "120-ult") or by link index. σ and
    the standard error stay. The keys are stored as text, so that they can be sorted."""
    tail: float | TailCurveName | None = None
    """A tail factor from the last column, or the name of a curve to fit."""
    tail_years: int = 100
    """How long the tail runs beyond the last column."""
    tail_se: float | None = None
    """The standard error of the tail factor. None extrapolates it from the links."""
    tail_sigma: float | None = None
    """Mack's σ for the tail. None extrapolates it from the links."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("last_sigma", self.last_sigma, get_args(LastSigma))
        require_choice("average", self.average, ("volume", "simple"))
        if isinstance(self.tail, str):
            require_choice("tail", self.tail, tuple(TAIL_CURVES))
        self._check_ranges()
        # Settings arrive as plain tables, whose keys may be text.
        links = tuple(Link(**link) if isinstance(link, dict) else link for link in self.exclude)
        factors = {str(_index_or_ages("factors", key)): f for key, f in self.factors.items()}
        object.__setattr__(self, "exclude", links)
        object.__setattr__(self, "factors", factors)
        _require_no_overlap({key: ages for key in factors if (ages := AgeRange.read(key))})
        if self.has_factor_to_ultimate and self.tail is not None:
            message = "tail is set, and factors has a factor to ultimate. Remove one of the two."
            raise InputError("bad_setting", message)

    @property
    def has_factor_to_ultimate(self) -> bool:
        return any(str(key).endswith("-ult") for key in self.factors)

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
        ages = column_ages(triangles.periods, observed.shape[1])
        given = sum(
            (span.share_of_links(ages) for span in self.factors_by_age(triangles)), 0 * ages[1:]
        )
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
                if not np.isclose(given[link], 1):
                    raise InputError(
                        "bad_exclusion",
                        f"The exclusion of {exclusion.description} leaves no link ratio at "
                        f"{triangles.periods.link_label(link)}, so that factor cannot be "
                        "estimated. Remove the exclusion, or give the factor with "
                        f"{how_to_give_factor(triangles.periods, link)}.",
                    )
        return included

    def factors_by_age(self, triangles: Triangles) -> dict[AgeRange, float]:
        """Return the setting `factors`, with each index replaced by its ages in this triangle."""
        periods, link_count = triangles.periods, triangles.paid.shape[1] - 1
        ages = {}
        for key in self.factors:
            span = _ages_of(key, periods, link_count)
            if span is None:
                raise InputError(
                    "bad_setting",
                    f"factors.{key} matches no link in the triangle. Correct it or remove it. "
                    f"{_describe_link_indices(periods, link_count)}",
                )
            ages[key] = span
        _require_no_overlap(ages)
        return {span: self.factors[key] for key, span in ages.items()}

    def selects_only_a_tail(self, triangles: Triangles) -> bool:
        """Whether `factors` is empty, or holds only a factor to ultimate from the last link on."""
        last_link_start = column_ages(triangles.periods, triangles.paid.shape[1] - 1)[-2:][0]
        spans = self.factors_by_age(triangles)
        return all(span.is_to_ultimate and span.start > last_link_start for span in spans)

    def apply_to(self, fitted: Floats, triangles: Triangles) -> SelectedPattern:
        """Override the `fitted` factors, of shape (links,), with the setting `factors`."""
        selected = self.factors_by_age(triangles)
        last_age = column_ages(triangles.periods, len(fitted))[-1]
        beyond = [span for span in selected if span.start >= last_age]
        if beyond and self.tail is not None:
            raise CannotAnswer(
                "no_tail",
                f"factors.{beyond[0].key} lies beyond the last column, at {last_age:.0f} months, "
                "where tail applies too, so the method gives no reserve. Remove that factor, or "
                f'give the tail in factors, as "{max(beyond).end:.0f}-ult" = ....',
            )
        return select_pattern(fitted, selected, triangles.periods, self.tail_years)

    def _exclusions(self, triangles: Triangles) -> list[_Exclusion]:
        """Locate every entry of `exclude` and `exclude_diagonals` in the triangle."""
        single_ratios = [_locate_ratio(triangles, link) for link in self.exclude]
        diagonals = [_locate_diagonal(triangles, str(label)) for label in self.exclude_diagonals]
        return single_ratios + diagonals


def how_to_give_factor(periods: Periods, link: int) -> str:
    """Return the setting that gives a link's factor, for the remedy in a message."""
    return f'factors = {{ "{AgeRange(*column_ages(periods, link + 1)[-2:]).key}" = ... }}'


def _index_or_ages(setting: str, name: int | str) -> int | str:
    """Return a link's index as a number, or a range of ages in its standard spelling."""
    if not isinstance(name, str) or name.strip().removeprefix("-").isdecimal():
        return int(name)
    ages = AgeRange.read(name)
    if ages is None or ages.start == 0:
        raise InputError(
            "bad_setting",
            f'{setting} has "{name}", which names no development. Write two rising ages in months, '
            'both above zero, such as "12-24" or "120-ult".',
        )
    return ages.key


def _ages_of(name: int | str, periods: Periods, link_count: int) -> AgeRange | None:
    """Return the ages that a setting names, or None for an index that the triangle lacks."""
    if ages := AgeRange.read(str(name)):
        return ages
    link = int(name)
    return AgeRange(*column_ages(periods, link + 1)[-2:]) if 0 <= link < link_count else None


def _require_no_overlap(ages: dict[int | str, AgeRange]) -> None:
    """Refuse two entries of `factors` that cover the same months."""
    for (one, first), (other, second) in combinations(ages.items(), 2):
        if (start := max(first.start, second.start)) < min(first.end, second.end):
            raise InputError(
                "bad_setting",
                f"factors.{one} and factors.{other} both cover the development just after "
                f"{start:.0f} months. Remove one. A segment inherits the shared factors, so give "
                "factors only under [segments.NAME.methods] if the segments' ages differ.",
            )


def _locate_ratio(triangles: Triangles, excluded: Link) -> _Exclusion:
    """Find the link ratios that an entry of `exclude` names."""
    periods = triangles.periods
    link_count = triangles.paid.shape[1] - 1
    description = f"origin {excluded.origin}, development {excluded.development}"
    if excluded.development in range(link_count):
        description += f" ({periods.link_label(int(excluded.development))})"
    ratios = np.zeros((len(periods), link_count), bool)
    origin = periods.find_origin(excluded.origin)
    ages = _ages_of(excluded.development, periods, link_count)
    if origin is not None and ages is not None:
        ratios[origin] = ages.share_of_links(column_ages(periods, link_count)) > 0
    return _Exclusion(
        description,
        ratios,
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
    return (
        f"Links are numbered from {first} to {last} ({periods.link_label(last)}). To name ages in "
        'months, write them as "12-24".'
    )
