"""Turn what the actuary clicks, types or pastes into changes to a segment's selections."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from reserving_core.errors import InputError
from reserving_core.methods import METHODS
from reserving_core.triangles.development.age_interpolation import AgeRange
from reserving_core.triangles.development.factor_selections import Link
from reserving_core.triangles.development.link_ratio_exhibit import LinkRatioExhibit
from reserving_core.triangles.development.tail import TAIL_CURVES
from reserving_core.triangles.development.volume_settings import OTHER_ORIGINS
from schemas.sections.selections import Picks
from schemas.sources import Section
from tasks.review import choices
from tasks.review.choices import LOSS_RATIO, SHARE_PATTERN, WEIGHTS, Key
from tasks.review.workbench import Workbench
from tasks.text.wording import quoted

FACTOR_DECIMALS = 6
"""A factor that is taken from an average or interpolated is saved to this many places."""


class Edit(Section):
    """One change that the page asks for. An empty `value` takes the selection back."""

    action: Literal[
        "ratio", "factor", "average", "share", "loss_ratio", "weight", "restore", "restore_all"
    ]
    method: str = ""
    origin: str = ""
    link: int = Field(default=0, ge=0)
    """Counted from 0. The one after the last is the tail."""
    value: str = Field(default="", max_length=100)
    key: Key = ()
    """The item to restore."""


def apply_edits(bench: Workbench, picks: Picks, edits: list[Edit], model: str) -> Picks:
    """The picks after the edits. `model` is the method that has the weight which no other has."""
    editor = _Editor(bench, picks, model)
    for edit in edits:
        getattr(editor, edit.action)(edit)
    # Without a ratio for other origins, a run would stop when the next origin begins.
    named = [key for key in editor.items if key[0] == LOSS_RATIO]
    if named and any(edit.action == "loss_ratio" for edit in edits):
        editor.items.setdefault((LOSS_RATIO, OTHER_ORIGINS), editor.items[max(named)])
    return editor.picks


class _Editor:
    """Changes a segment's items. It has a method for each action of an `Edit`."""

    def __init__(self, bench: Workbench, picks: Picks, model: str) -> None:
        self.bench, self.model = bench, model
        self.items = choices.with_picks(bench.configured, picks)
        self._typed_weights: set[tuple[str, str]] = set()

    @property
    def picks(self) -> Picks:
        return choices.as_picks(self.items, self.bench.configured)

    def ratio(self, edit: Edit) -> None:
        """Exclude a link ratio, or include it again."""
        exhibit = self._exhibit(edit)
        cell = self._origin(edit), edit.link
        if edit.link >= len(exhibit.links) or not exhibit.observed[cell]:
            raise InputError("bad_request", "The triangle has no such link ratio. Reload the page.")
        if exhibit.included[cell]:
            self.items[edit.method, "exclude", edit.origin, exhibit.links[edit.link].key] = True
            return
        # A diagonal, or an exclusion from another quarter, covers other ratios too. Those stay out.
        for key in self._keys(edit.method, "exclude") + self._keys(
            edit.method, "exclude_diagonals"
        ):
            is_single = key[1] == "exclude"
            alone = replace(
                exhibit.selections,
                exclude=(Link(*key[2:]),) if is_single else (),
                exclude_diagonals=() if is_single else key[2:],
            )
            covered = exhibit.observed & ~replace(exhibit, selections=alone).included
            if covered[cell]:
                del self.items[key]
                covered[cell] = False
                for origin, link in np.argwhere(covered).tolist():
                    label, ages = self.bench.origins[origin], exhibit.links[link].key
                    self.items[edit.method, "exclude", label, ages] = True
        self.items.pop((edit.method, "exclude", edit.origin, exhibit.links[edit.link].key), None)

    def factor(self, edit: Edit) -> None:
        """Select a link's factor, or the tail: a number, or the name of a curve."""
        exhibit = self._exhibit(edit)
        beyond = AgeRange(exhibit.links[-1].end, math.inf)
        ages = exhibit.links[edit.link] if edit.link < len(exhibit.links) else beyond
        self._clear_factors_within(ages, edit.method, exhibit)
        if ages == beyond:
            self.items.pop((edit.method, "tail"), None)
        if ages == beyond and edit.value in TAIL_CURVES:
            self.items[edit.method, "tail"] = edit.value
        elif edit.value.strip():
            # Even a tail is saved with its age, so that it means the same in the next quarter.
            factor = _number(edit.value, "factor", "1.25")
            self.items[edit.method, "factors", ages.key] = factor

    def average(self, edit: Edit) -> None:
        """Use one average for every link: "volume", "simple", or a number of latest diagonals."""
        exhibit = self._exhibit(edit)
        triangle = AgeRange(exhibit.links[0].start, exhibit.links[-1].end)
        self._clear_factors_within(triangle, edit.method, exhibit)
        self.items.pop((edit.method, "average"), None)
        self.items.pop((edit.method, "last_n"), None)
        if edit.value == "simple":
            self.items[edit.method, "average"] = edit.value
        elif edit.value != "volume":
            count = _number(edit.value, "number of diagonals", "5")
            self.items[edit.method, "last_n"] = math.ceil(count)

    def share(self, edit: Edit) -> None:
        """Let the methods that apply a pattern to an expected cost share it, or not."""
        self.items[SHARE_PATTERN] = bool(edit.value)
        if edit.value:
            self.items = {k: v for k, v in self.items.items() if k[0] not in choices.PATTERN_USERS}

    def loss_ratio(self, edit: Edit) -> None:
        """Set an origin's prior loss ratio, or that of all other origins."""
        if edit.origin != OTHER_ORIGINS:
            self._origin(edit)
        self.items.pop((LOSS_RATIO, edit.origin), None)
        if edit.value.strip():
            self.items[LOSS_RATIO, edit.origin] = self._loss_ratio(edit.value)

    def weight(self, edit: Edit) -> None:
        """Give a method its weight in an origin. The others make room if they must."""
        self._origin(edit)
        if edit.method not in METHODS:
            raise InputError("bad_request", f"There is no method {quoted(edit.method)}.")
        self._typed_weights.add((edit.origin, edit.method))
        weights = dict(self.items.pop((WEIGHTS, edit.origin), {}))
        is_blank = not edit.value.strip(" 0.,%")
        weights[edit.method] = 0 if is_blank else _number(edit.value, "weight", "50") / 100
        typed = {m: w for m, w in weights.items() if (edit.origin, m) in self._typed_weights}
        others = {m: w for m, w in weights.items() if m not in typed and m != self.model}
        if (room := 1 - sum(typed.values())) < -1e-9:
            message = f"The weights of {edit.origin} add up to more than 100%. Lower one of them."
            raise InputError("bad_setting", message)
        scale = min(1, room / sum(others.values())) if others else 1
        weights = typed | {method: weight * scale for method, weight in others.items()}
        weights[self.model] = weights.get(self.model, 0) + 1 - sum(weights.values())
        weights = {m: round(w, 8) for m, w in sorted(weights.items()) if w > 1e-8}
        if list(weights) != [self.model]:
            self.items[WEIGHTS, edit.origin] = weights

    def restore(self, edit: Edit) -> None:
        """Give one item the value that the configuration has for it."""
        self.items.pop(edit.key, None)
        if edit.key in self.bench.configured:
            self.items[edit.key] = self.bench.configured[edit.key]

    def restore_all(self, _: Edit) -> None:
        self.items = dict(self.bench.configured)

    def _exhibit(self, edit: Edit) -> LinkRatioExhibit:
        """The link ratios of the method whose pattern is being edited.

        The first edit of a chain ladder shares its pattern, unless other methods have their own.
        """
        if edit.method not in choices.PATTERN_METHODS:
            message = f"{quoted(edit.method)} has no factors to select. Reload the page."
            raise InputError("bad_request", message)
        exhibit = self.bench.exhibit(self.picks, edit.method)
        if not self.bench.methods_with_own_pattern(self.picks):
            self.items.setdefault(SHARE_PATTERN, True)
        return exhibit

    def _clear_factors_within(self, ages: AgeRange, method: str, exhibit: LinkRatioExhibit) -> None:
        """Remove the factors for these ages, and leave every other link's factor as it is."""
        if any(
            span.start < ages.start or span.end > ages.end for span in self._spans(method, ages)
        ):
            self._restate_at_todays_ages(method, exhibit)
        for span in self._spans(method, ages):
            del self.items[method, "factors", span.key]

    def _restate_at_todays_ages(self, method: str, exhibit: LinkRatioExhibit) -> None:
        """Replace factors that were selected for other ages by their interpolated values."""
        selected, links = exhibit.projection.selected, exhibit.links
        for span in self._spans(method, AgeRange(links[0].start, math.inf)):
            if span not in links:
                del self.items[method, "factors", span.key]
        restated = {links[k]: selected.factors[k] for k in np.flatnonzero(selected.interpolated)}
        if len(selected.tail) and exhibit.selections.tail is None:
            restated[AgeRange(links[-1].end, math.inf)] = selected.tail[-1]
        for span, factor in restated.items():
            self.items[method, "factors", span.key] = round(float(factor), FACTOR_DECIMALS)

    def _spans(self, method: str, within: AgeRange) -> list[AgeRange]:
        """The ages of the method's selected factors that overlap `within`."""
        spans = filter(None, (AgeRange.read(key[2]) for key in self._keys(method, "factors")))
        return [span for span in spans if span.start < within.end and span.end > within.start]

    def _keys(self, method: str, setting: str) -> list[Key]:
        return [key for key in self.items if key[:2] == (method, setting)]

    def _origin(self, edit: Edit) -> int:
        if edit.origin not in self.bench.origins:
            message = f"The segment has no origin {quoted(edit.origin)}. Reload the page."
            raise InputError("bad_request", message)
        return self.bench.origins.index(edit.origin)

    def _loss_ratio(self, text: str) -> float:
        """A percentage of premium, or an amount per unit of exposure if that is the volume."""
        if self.bench.volume == "exposure":
            return _number(text.replace(",", ""), "cost per unit of exposure", "350")
        return round(_number(text, "loss ratio in per cent", "70") / 100, 10)


def _number(text: str, what: str, example: str) -> float:
    """Read a number above zero. It may have a decimal comma and a per cent sign.

    Example:
        >>> _number("1,25", "factor", "1.25"), _number(" 70 %", "weight", "50")
        (1.25, 70.0)
    """
    digits = text.strip() if what == "factor" else text.strip().removesuffix("%")
    try:
        number = float(digits.replace(",", "."))
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        message = f"{quoted(text)} is not a {what}. Type a number above zero, such as {example}."
        raise InputError("bad_setting", message)
    return number
