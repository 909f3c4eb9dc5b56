"""Lay out a segment's ultimates by method and origin, their weights, and the list of selections."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from reserving_core.triangles.development.volume_settings import OTHER_ORIGINS
from schemas.sections.selections import Picks
from tasks.review import choices
from tasks.review.choices import LOSS_RATIO, WEIGHTS, Key
from tasks.review.workbench import Preview, Workbench
from tasks.text.numbers import MISSING, TextTable, amount, decimal_places, signed


class MethodColumn(NamedTuple):
    """One method's ultimates, and its weights in per cent."""

    name: str
    ultimates: list[str]
    """One for each origin, and then their total."""
    weights: list[str]
    takes_the_rest: bool
    """Whether this is the selected method, which has whatever weight the others leave."""
    refusal: str


class ListedChoice(NamedTuple):
    """One selection, and where it comes from."""

    key: Key
    subject: str
    value: str
    configured: str
    """What the configuration says, if that is something else."""
    source: str
    """One of "configuration", "saved" and "unsaved"."""
    is_picked: bool
    """Whether it differs from the configuration."""


class UltimatesView:
    """The figures of a preview as text. Each column has a cell for each origin, and a total."""

    def __init__(
        self, bench: Workbench, picks: Picks, preview: Preview, saved: Picks, shown: list[str]
    ) -> None:
        """`saved` are the picks in force, and `shown` the methods that must have a column."""
        self._bench, self._preview, self._shown = bench, preview, shown
        self._items = choices.with_picks(bench.configured, picks)
        self._saved_items = choices.with_picks(bench.configured, saved)
        self.labels = [*bench.origins, "Total"]
        table, as_saved = self._exhibit(preview), self._exhibit(bench.preview(saved, shown))
        self._digits = decimal_places(pd.Series(bench.triangles.paid.ravel()))
        self.figures = {name: self._amounts(table[name]) for name in table}
        self.figures["loss_ratio"] = [
            MISSING if pd.isna(ratio) else f"{ratio:.1%}" for ratio in table["loss_ratio"]
        ]
        change = table["reserve"] - as_saved["reserve"]
        table = table.assign(change=change, since_prior=table["ultimate"] - self._prior_ultimates())
        self.figures |= {name: self._changes(table[name]) for name in ("change", "since_prior")}
        self.has = {name: bool(table[name].notna().any()) for name in table}
        self.is_unsaved = self._items != self._saved_items
        self.has_no_effect = self.is_unsaved and bool((change.abs() < 1e-9).all())
        self.adjustments = [
            (", ".join(one.origins) or "all periods", signed(one.adjustment), one.reason)
            for one in preview.judgements
            if one.adjustment
        ]

    def method_columns(self) -> Iterator[MethodColumn]:
        """The selected method, then those with a weight, then those that are shown."""
        preview = self._preview
        by_origin = [
            self._items.get((WEIGHTS, origin), {preview.model: 1}) for origin in self._bench.origins
        ]
        weighted = [method for weights in by_origin for method in weights]
        for name in dict.fromkeys([preview.model, *self._shown, *weighted]):
            ultimates = np.full(len(by_origin), np.nan)
            if name in preview.results:
                ultimates = preview.results[name].by_origin["ultimate"].to_numpy()
            yield MethodColumn(
                name,
                self._amounts(np.append(ultimates, ultimates.sum())),
                [f"{100 * one[name]:.4g}" if name in one else "" for one in by_origin],
                name == preview.model,
                preview.refusals[name].message if name in preview.refusals else "",
            )

    def member_weights(self) -> TextTable | None:
        """If the selected method combines others, the weight that it gives each, by origin."""
        result = self._preview.results.get(self._preview.model)
        if result is None or result.weights is None:
            return None
        weights = result.weights.pivot(index="origin", columns="member", values="weight")
        weights = weights[[m for m in result.weights["member"].unique() if weights[m].any()]]
        rows = [
            [origin, *(f"{weight:.0%}" if weight else "" for weight in row)]
            for origin, row in zip(self._bench.origins, weights.to_numpy().tolist(), strict=True)
        ]
        return TextTable(["Origin", *map(choices.method_title, weights.columns)], rows)

    def loss_ratios(self) -> dict[str, str]:
        """The prior loss ratio of each origin that has one, and of the others, as it is typed."""
        scale = 1 if self._bench.volume == "exposure" else 100
        ratios = {
            key[1]: f"{scale * value:.6g}"
            for key, value in self._items.items()
            if key[0] == LOSS_RATIO
        }
        return dict.fromkeys([*self._bench.origins, OTHER_ORIGINS], "") | ratios

    def listed_choices(self) -> Iterator[ListedChoice]:
        """Every item that the configuration, the selections file or this page gives or removes."""
        configured = self._bench.configured
        for key in sorted(configured | self._saved_items | self._items, key=choices.reading_order):
            value = self._items.get(key)
            source = "unsaved"
            if value == self._saved_items.get(key):
                source = "configuration" if value == configured.get(key) else "saved"
            is_picked = configured.get(key) != value
            replaces = is_picked and key in configured
            in_file = choices.describe(key, configured[key])[1] if replaces else ""
            yield ListedChoice(key, *choices.describe(key, value), in_file, source, is_picked)

    def _exhibit(self, preview: Preview) -> pd.DataFrame:
        """The standard exhibit of the booked reserve, with a last row for the total."""
        columns = ["premium", "paid", "incurred", "ultimate", "reserve", "total_ibnr"]
        table = pd.DataFrame(np.nan, range(len(self._bench.origins)), [*columns, "loss_ratio"])
        if preview.booked:
            table = self._bench.standard_exhibit.by_origin(preview.booked)[table.columns]
        total = table[columns].sum(skipna=False)
        total["loss_ratio"] = total["ultimate"] / total["premium"] if total["premium"] > 0 else None
        return pd.concat([table, total.to_frame().T], ignore_index=True).astype(float)

    def _prior_ultimates(self) -> np.ndarray:
        """For each origin and in total. An origin that has begun since had an ultimate of zero."""
        prior, periods = self._bench.prior, self._bench.triangles.periods
        if prior is None:
            return np.full(len(self.labels), np.nan)
        origins = pd.DatetimeIndex(periods.origins)
        if not prior.ultimates.index.isin(origins).all():  # The grain has changed.
            return np.full(len(self.labels), np.nan)
        ultimates = prior.ultimates.reindex(origins).to_numpy()
        ultimates = np.where(origins > pd.Timestamp(prior.valuation_date), 0, ultimates)
        return np.append(ultimates, ultimates.sum())

    def _amounts(self, values: pd.Series | np.ndarray) -> list[str]:
        return [amount(value, self._digits) for value in values.tolist()]

    def _changes(self, values: pd.Series) -> list[str]:
        return [signed(value, self._digits) for value in values.tolist()]
