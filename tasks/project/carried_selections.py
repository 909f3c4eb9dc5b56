"""Find selections whose meaning has changed between two valuations, because the ages have.

Link number 0 is 12–24 months at a year end and 3–15 months a quarter later, and a number in `tail`
starts from whatever age the triangle ends at. Selections that name their ages need no such check.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from reserving_core.errors import Finding, InputError
from reserving_core.triangles.development.age_interpolation import AgeRange
from reserving_core.triangles.development.factor_selections import FactorSelections
from schemas.settings import Methods


@dataclass(frozen=True)
class SelectionsAtAges:
    """One segment's selections at one valuation, with the ages to which they were applied."""

    valuation_date: date
    by_method: dict[str, FactorSelections]
    """Only for the methods that take selections and gave a reserve."""
    links: list[AgeRange]
    """The ages of each link, by its number. It is empty if there is no such method."""

    @classmethod
    def of(cls, day: date, methods: Methods, parameters: pd.DataFrame) -> "SelectionsAtAges":
        """Take the ages from the segment's rows of the output table `parameters`."""
        rows = parameters[parameters["component"] == "link"]
        settings = {name: getattr(methods, name, None) for name in rows["method"].unique()}
        by_method = {name: s for name, s in settings.items() if isinstance(s, FactorSelections)}
        if not by_method:
            return cls(day, {}, [])
        years = rows.loc[rows["method"].isin(by_method), ["age_from", "age_to"]].drop_duplicates()
        return cls(
            day, by_method, sorted(AgeRange(*ages) for ages in (12 * years.to_numpy()).round())
        )

    def has_moved(self, link: int | str, later: "SelectionsAtAges") -> bool:
        """Whether `link` is a number, and stands for other ages in the `later` valuation."""
        number = int(link) if str(link).isdigit() else len(self.links)
        in_both = number < min(len(self.links), len(later.links))
        return in_both and self.links[number] != later.links[number]

    def by_age(self, settings: Any, later: "SelectionsAtAges", method: str) -> Any:
        """Rewrite a method's settings so that they mean the same ages in the `later` valuation.

        A numeric tail is rewritten only where the later valuation gives its own by age.
        """
        if not isinstance(settings, FactorSelections) or not self.links:
            return settings

        def name(link: int | str) -> int | str:
            return self.links[int(link)].key if self.has_moved(link, later) else link

        factors = {name(link): factor for link, factor in settings.factors.items()}
        exclude = tuple(replace(one, development=name(one.development)) for one in settings.exclude)
        tail = settings.tail
        now = later.by_method.get(method)
        spans = filter(None, (AgeRange.read(str(link)) for link in factors))
        ends_in_triangle = all(span.end <= self.links[-1].end for span in spans)
        if (
            isinstance(tail, float | int)
            and ends_in_triangle
            and now
            and now.has_factor_to_ultimate
        ):
            factors[self.beyond_last_column.key], tail = tail, None
        return replace(settings, factors=factors, exclude=exclude, tail=tail)

    @property
    def beyond_last_column(self) -> AgeRange:
        return AgeRange(self.links[-1].end, float("inf"))


def check_against_prior(
    prior: SelectionsAtAges, current: SelectionsAtAges, booked: list[str], segment: str
) -> list[Finding]:
    """Warn of each selection that the prior run applied to other ages.

    A factor of a `booked` method that is carried over unchanged stops the run, since it can be
    wrong many times over.
    """
    findings = []
    for method, selections in current.by_method.items():
        for change, is_stale_factor in _changes(prior, current, selections):
            message = f"{segment}, {method}: {change}"
            if is_stale_factor and method in booked:
                raise InputError("selection_ages_changed", f"{message} The run stops until you do.")
            findings.append(Finding("warning", "selection_ages_changed", message))
    return findings


def require_same_ages(one: SelectionsAtAges, other: SelectionsAtAges, segment: str) -> None:
    """Refuse a backtest that applies a numbered factor to different ages at two of its dates."""
    for method, selections in other.by_method.items():
        for link in selections.factors:
            if one.has_moved(link, other):
                raise InputError(
                    "selection_ages_changed",
                    f"{segment}, {method}: factors.{link} is for {_months(one.links[int(link)])} "
                    f"at {one.valuation_date} and for {_months(other.links[int(link)])} at "
                    f"{other.valuation_date}. It cannot be right for both, so the backtest stops. "
                    "Name the ages that you mean, such as "
                    f'factors = {{ "{one.links[int(link)].key}" = ... }}.',
                )


def _changes(
    prior: SelectionsAtAges, current: SelectionsAtAges, now: FactorSelections
) -> Iterator[tuple[str, bool]]:
    """Describe each kind of selection that has moved, and say if it is an unchanged factor."""
    earlier = list(prior.by_method.values())
    moved = [
        link
        for link in now.factors
        if prior.has_moved(link, current) and any(link in then.factors for then in earlier)
    ]
    if moved:
        unchanged = any(
            then.factors.get(link) == now.factors[link] for then in earlier for link in moved
        )
        then_ages, now_ages = (
            ", ".join(f'"{side.links[int(link)].key}" = {now.factors[link]}' for link in moved)
            for side in (prior, current)
        )
        message = (
            f"factors.{moved[0]} {_shift(int(moved[0]), prior, current)}. A factor that was "
            "selected for other ages can make the reserve many times too high or too low. To keep "
            f"the earlier ages, write factors = {{ {then_ages} }}, which is interpolated. If you "
            f"mean today's ages, write factors = {{ {now_ages} }}."
        )
        yield message, unchanged
    for ratio in now.exclude:
        if prior.has_moved(ratio.development, current) and any(ratio in s.exclude for s in earlier):
            link = int(ratio.development)
            message = (
                f"the exclusion of origin {ratio.origin}, development {link} "
                f"{_shift(link, prior, current)}. The development that you meant to leave out may "
                f'be back in the factors. Write development = "{prior.links[link].key}" to keep '
                "the earlier ages."
            )
            yield message, False
    same_tail = isinstance(now.tail, float | int) and any(s.tail == now.tail for s in earlier)
    if same_tail and now.tail != 1 and prior.links[-1].end != current.links[-1].end:
        before, after = prior.links[-1].end, current.links[-1].end
        effect = "counted twice" if after > before else "left out"
        message = (
            f"tail = {now.tail} started at {before:.0f} months in the run at "
            f"{prior.valuation_date}, and now starts at {after:.0f} months, so the reserve has "
            f"the development between them {effect}. In "
            f'place of tail, add "{prior.beyond_last_column.key}" = {now.tail} to factors, or '
            f'"{current.beyond_last_column.key}" = {now.tail} if you mean today\'s age.'
        )
        yield message, False


def _shift(link: int, prior: SelectionsAtAges, current: SelectionsAtAges) -> str:
    return (
        f"meant {_months(prior.links[link])} in the run at {prior.valuation_date}, and now means "
        f"{_months(current.links[link])}"
    )


def _months(ages: AgeRange) -> str:
    return f"{ages.start:.0f}–{ages.end:.0f} months"
