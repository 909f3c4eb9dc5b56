"""The standard exhibit, from premium to loss ratio.

It is given by accident period and in total, for every segment and for the company. A total is
unknown if any of its parts is. Premium is the one column that does not simply add up: segments that
were split from one line of business each carry that line's whole premium, and a total counts it
once.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from tasks.report.exhibits.headline import MOST_SEGMENTS, Headline
from tasks.report.exhibits.period_labels import OriginLabels, origin_labels
from tasks.text.wording import listed

EXHIBIT_HEADINGS = {
    "premium": "Earned premium",
    "paid": "Paid",
    "case_reserve": "Case reserves",
    "incurred": "Incurred",
    "total_ibnr": "IBNR",
    "reserve": "Reserve",
    "ultimate": "Ultimate",
    "loss_ratio": "Loss ratio",
}
DEFINITIONS = (
    "Incurred is paid plus case reserves. IBNR is the reserve less case reserves, so it covers "
    "both unreported claims and the development of reported ones. The loss ratio is the ultimate "
    "over earned premium."
)
_AMOUNTS = [figure for figure in EXHIBIT_HEADINGS if figure != "loss_ratio"]


@dataclass(frozen=True, eq=False)
class StandardExhibit:
    """The exhibit of each segment's selected method, after any judgement.

    Its tables are numbers, with the columns of `EXHIBIT_HEADINGS`. Each row is labelled in the
    index, and the last row is the total.
    """

    headline: Headline
    valuation_date: date
    premium_owners: dict[str, str]
    """For each reserved segment, the name under which its premium was given."""
    segment_count: int
    """The number of segments in the data, including any that the run leaves out."""
    has_one_basis: bool = True
    """False if some segments are by accident period and others by underwriting or report period."""

    @cached_property
    def _rows(self) -> pd.DataFrame:
        """The selected rows of the table of reserves by origin, with their premium's `owner`."""
        selected = self.headline.segments[["segment", "method"]]
        rows = selected.merge(self.headline.tables["reserves_by_origin"])
        return rows.assign(owner=rows["segment"].map(self.premium_owners))

    @cached_property
    def segments(self) -> dict[str, pd.DataFrame]:
        """The exhibit by accident period of each segment that has a reserve."""
        return {
            str(segment): by_period(rows, self.labels(rows))
            for segment, rows in self._rows.groupby("segment", sort=False)
        }

    @cached_property
    def by_segment(self) -> pd.DataFrame:
        """Each segment's total, and then the company's."""
        totals = pd.DataFrame({name: table.iloc[-1] for name, table in self.segments.items()}).T
        totals = totals.reindex(columns=_AMOUNTS)
        # All segments end at the valuation date. So of those that share a premium, the one that
        # starts first has all of it, even if their accident periods differ in length.
        carriers = self._rows.sort_values("origin", kind="stable").drop_duplicates("owner")
        company = totals.sum(skipna=False, min_count=1)
        company["premium"] = totals.loc[carriers["segment"], "premium"].sum(
            skipna=False, min_count=1
        )
        return _with_loss_ratio(_with_row(totals, self.headline.total_label, company))

    @cached_property
    def company(self) -> pd.DataFrame | None:
        """All segments by accident period, or None unless several have the same periods."""
        rows = self._rows
        origins = rows["origin"].drop_duplicates().sort_values()
        spans = rows.groupby("segment")["origin"].agg(["min", "size"])
        periods_since_start = len(origins) - origins.searchsorted(spans["min"])
        if len(spans) < 2 or not self.has_one_basis or (spans["size"] != periods_since_start).any():
            return None
        sums = rows.groupby("origin")[_AMOUNTS].sum(skipna=False)
        once = rows.assign(premium=_premium_to_add(rows)).groupby(["origin", "owner"])["premium"]
        has_premium = rows.groupby("origin")["premium"].count() > 0
        sums["premium"] = once.max().groupby("origin").sum(skipna=False).where(has_premium)
        sums = sums.rename(index=self.labels(sums.reset_index()))
        return _with_loss_ratio(
            _with_row(sums, self.headline.total_label, self.by_segment.iloc[-1][_AMOUNTS])
        )

    def labels(self, table: pd.DataFrame) -> OriginLabels:
        """The names of the origins in a table that has all of a segment's."""
        return origin_labels(table, self.valuation_date)

    @cached_property
    def _sharing_premium(self) -> list[str]:
        """The segments that carry a premium which is not theirs alone."""
        with_premium = set(self._rows.dropna(subset="premium")["segment"])
        sharing = sharing_premium(self.premium_owners, self.segment_count)
        return [segment for segment in sharing if segment in with_premium]

    def company_notes(self) -> list[str]:
        """What a reader must know about the company's totals."""
        notes = []
        if self._sharing_premium:
            notes.append(
                f"The premium of {listed(self._sharing_premium)} is shared with other segments, "
                "and each of them shows all of it. So their loss ratios are shares of a combined "
                "one. The total counts that premium once."
            )
        return notes + _notes_on_gaps(self.by_segment)

    def segment_notes(self, segment: str) -> list[str]:
        """What a reader must know about one segment's exhibit."""
        shared = self.premium_owners[segment] if segment in self._sharing_premium else None
        return segment_notes(self.segments[segment], shared)

    def largest_segments(self) -> pd.DataFrame:
        """`by_segment`, with the segments beyond the largest summed in one row."""
        table = self.by_segment
        segments = table.iloc[:-1]
        if len(segments) <= MOST_SEGMENTS:
            return table
        largest = segments.nlargest(MOST_SEGMENTS, "reserve")
        rest = segments.drop(largest.index)
        sums = rest[_AMOUNTS].drop(columns="premium").sum(skipna=False)
        return pd.concat([_with_row(largest, f"{len(rest):,} more", sums), table.iloc[-1:]])


def sharing_premium(premium_owners: dict[str, str], segment_count: int) -> list[str]:
    """The segments whose premium, if they have any, is not theirs alone."""
    carried_by = Counter(premium_owners.values())
    return [
        segment
        for segment, owner in premium_owners.items()
        if carried_by[owner] > 1 or (owner != segment and segment_count > 1)
    ]


def segment_notes(table: pd.DataFrame, shared_premium: str | None) -> list[str]:
    """The notes on a segment's exhibit. `shared_premium` is the owner of any that it shares."""
    notes = []
    if shared_premium is not None and table["premium"].notna().any():
        notes.append(
            f"The premium is that of {shared_premium or 'all segments together'}, so this "
            "segment's loss ratio is only its share of the loss ratio on that premium."
        )
    return notes + _notes_on_gaps(table)


def by_period(rows: pd.DataFrame, labels: OriginLabels) -> pd.DataFrame:
    """One method's exhibit in one segment, from its rows of the table of reserves by origin."""
    amounts = rows[_AMOUNTS].to_numpy(float)
    total = amounts.sum(axis=0)
    total[_AMOUNTS.index("premium")] = np.nan
    if rows["premium"].notna().any():
        total[_AMOUNTS.index("premium")] = _premium_to_add(rows).sum()
    index = [*(labels[origin] for origin in rows["origin"]), "Total"]
    return _with_loss_ratio(pd.DataFrame(np.vstack([amounts, total]), index, _AMOUNTS))


def _premium_to_add(rows: pd.DataFrame) -> np.ndarray:
    """Each row's premium. A period with no premium and no claims cost does not spoil a total."""
    is_empty = rows["premium"].isna() & (rows["ultimate"] == 0)
    return np.where(is_empty, 0.0, rows["premium"])


def _with_row(table: pd.DataFrame, label: str, figures: pd.Series) -> pd.DataFrame:
    return pd.concat([table, figures.to_frame(label).T])


def _with_loss_ratio(table: pd.DataFrame) -> pd.DataFrame:
    premium = table["premium"].to_numpy()
    return table.assign(
        loss_ratio=table["ultimate"].to_numpy() / np.where(premium > 0, premium, np.nan)
    )


def _notes_on_gaps(table: pd.DataFrame) -> list[str]:
    """Say why a total is unknown, naming the rows that lack the figure unless all of them do."""
    notes = []
    for figure, name, consequence in (
        ("case_reserve", "case reserves", "incurred or IBNR"),
        ("premium", "premium", "loss ratio"),
    ):
        is_unknown = table[figure].isna().to_numpy()
        if is_unknown.all():
            notes.append(f"The data have no {name}, so there is no {consequence}.")
        elif is_unknown[-1]:
            places = listed(table.index[:-1][is_unknown[:-1]])
            notes.append(f"The data lack {name} for {places}, so the total has no {consequence}.")
    return notes
