"""The booked figures, by segment and in total, and the warnings that bear on them.

The report, the workbook, the terminal and Prefect all take their headline from here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tasks.text.numbers import Tables, TextTable, amount, decimal_places, signed

FIGURE_HEADINGS = {
    "reserve": "Reserve",
    "case_reserve": "Case reserves",
    "total_ibnr": "IBNR",
    "judgement": "Judgement included",
    "movement": "Movement",
    "rbns": "RBNS",
    "ibnr": "Unreported claims",
    "reserve_low": "90% from",
    "reserve_high": "90% to",
    "scr": "SCR",
}
SIGNED_FIGURES = ("judgement", "movement")
"""These are changes, and are shown with their sign."""
_ADDITIVE_FIGURES = ["reserve", "case_reserve", "total_ibnr", "rbns", "ibnr"]
"""These add up over the segments. The sum is unknown if one segment's figure is."""
REQUIRED_TABLES = ("reserves", "capital", "company", "movement", "judgement", "findings")
"""The output tables that a `Headline` reads."""
MOST_SEGMENTS = 25
"""With more segments than this, only the largest are shown in full."""
_CODES_SHOWN_FIRST = (
    "not_booked",
    "fallback",
    "mixed_currencies",
    "control_total",
    "negative_reserve",
    "below_case_reserves",
    "far_above_case_reserves",
    "far_above_paid",
    "paid_falls",
    "zeros_in_factors",
    "judgement",
    "negative_by_judgement",
    "prior_unusable",
)


@dataclass(frozen=True, eq=False)
class Headline:
    """The main figures of a run, derived from its output tables."""

    tables: Tables

    @cached_property
    def segments(self) -> pd.DataFrame:
        """Each segment's booked row of the reserves table, with four more columns.

        `model` is the booked method, or the one that the judgements start from. `judgement` is
        their effect on the reserve, `movement` its change since the prior run, and `scr` the SCR.
        """
        booked = self.tables["reserves"].query("selected").set_index("segment")
        # A run of release 0.1.0 has no columns for case reserves and total IBNR.
        booked = booked.reindex(columns=booked.columns.union(_ADDITIVE_FIGURES, sort=False))
        judged = self.tables["judgement"].groupby("segment")
        steps = self.tables["movement"]
        by_step = steps.set_index("segment").groupby("step")["amount"]
        return booked.assign(
            model=judged["model"].first().reindex(booked.index).fillna(booked["method"]),
            judgement=judged["reserve"].sum() - judged["model_reserve"].sum(),
            movement=booked["reserve"] - by_step.get_group("opening") if len(steps) else np.nan,
            scr=self.tables["capital"].set_index("segment")["scr"],
        ).reset_index()

    @cached_property
    def company(self) -> pd.Series:
        """The company's figures, including its `opening` reserve and its `movement`.

        Amounts are summed over the segments that have a reserve. The range and the SCR come from
        the company table, and allow for the correlations between segments.
        """
        with_reserve = self.segments.dropna(subset="reserve")
        steps = self.tables["movement"]
        totals = with_reserve[_ADDITIVE_FIGURES].sum(skipna=False).to_dict()
        totals["judgement"] = with_reserve["judgement"].sum(min_count=1)
        totals["opening"] = steps.loc[steps["step"] == "opening", "amount"].sum(min_count=1)
        totals["movement"] = totals["reserve"] - totals["opening"]
        return pd.Series(self.tables["company"].iloc[0].to_dict() | totals)

    @property
    def segments_without_reserve(self) -> int:
        return int(self.segments["reserve"].isna().sum())

    @property
    def total_label(self) -> str:
        return "Total (incomplete)" if self.segments_without_reserve else "Total"

    @cached_property
    def digits(self) -> int:
        """The decimal places for every amount of money in the report."""
        return decimal_places(self.segments["reserve"])

    @cached_property
    def figures(self) -> list[str]:
        """The figures to show: the reserve, and each other one that some segment has."""
        return [
            figure
            for figure in FIGURE_HEADINGS
            if figure == "reserve" or self.segments[figure].notna().any()
        ]

    def rows(self, max_segments: int | None = None) -> pd.DataFrame:
        """The headline table as numbers. If it has several rows, the last is their total.

        The segments beyond the largest `max_segments` are summed in one row. So are the segments
        that only the prior run had, so that the movements add up to the total.
        """
        table = self.segments
        method = table["model"].where(table["judgement"].isna(), table["model"] + " with judgement")
        table = table.assign(method=method)
        if max_segments and len(table) > max_segments:
            largest = table.nlargest(max_segments, "reserve")
            rest = table.drop(largest.index)
            sums = {key: rest[key].sum(min_count=1) for key in ("reserve", *SIGNED_FIGURES)}
            sums |= rest.dropna(subset="reserve")[_ADDITIVE_FIGURES[1:]].sum(skipna=False).to_dict()
            table = _with_row(largest, f"{len(rest):,} more", sums)
        openings = self.tables["movement"].query("step == 'opening'")
        removed = openings[~openings["segment"].isin(self.segments["segment"])]
        if len(removed):
            table = _with_row(table, "No longer reserved", {"movement": -removed["amount"].sum()})
        if len(table) > 1:
            table = _with_row(table, self.total_label, self.company.to_dict())
        return table[["segment", "method", *self.figures]]

    def main_rows(self, max_segments: int) -> pd.DataFrame:
        """`rows`, with the reserve split in only one way, as a page has room for.

        That is into case reserves and IBNR if they are known, and otherwise into RBNS and
        unreported claims.
        """
        table = self.rows(max_segments)
        if "case_reserve" in table:
            return table.drop(columns=["rbns", "ibnr"], errors="ignore")
        return table

    def text_table(self) -> TextTable:
        """The headline table as text, with a row for each of the largest segments."""
        table = self.main_rows(MOST_SEGMENTS)
        figures = table.columns[2:]
        formatters = [signed if figure in SIGNED_FIGURES else amount for figure in figures]
        rows = []
        for segment, method, *values in table.itertuples(index=False):
            pairs = zip(formatters, values, strict=True)
            rows.append([segment, method, *(write(value, self.digits) for write, value in pairs)])
        header = ["Segment", "Method", *(FIGURE_HEADINGS[figure] for figure in figures)]
        return TextTable(header, rows, label_columns=2, has_total=len(rows) > 1)

    @cached_property
    def bears_on_booked(self) -> pd.Series:
        """For each finding, whether it is about the data or a method behind the booked figure."""
        used = {
            (row.segment, method)
            for row in self.segments.itertuples()
            for method in (row.method, row.model)
        }
        for row in self.tables["judgement"].itertuples():
            # The basis lists its methods with commas, each name after any weight.
            used |= {(row.segment, term.split()[-1]) for term in row.basis.split(",")}
        findings = self.tables["findings"]
        pairs = zip(findings["segment"], findings["method"], strict=True)
        return findings["method"].isna() | np.array([pair in used for pair in pairs], bool)

    @property
    def booked_warnings(self) -> pd.DataFrame:
        """The warnings that bear on the booked figures, with the most serious kinds first."""
        warnings = self.tables["findings"][self.bears_on_booked].query("level == 'warning'")
        return warnings.sort_values(
            "code", key=lambda codes: ~codes.isin(_CODES_SHOWN_FIRST), kind="stable"
        )

    @property
    def other_warning_count(self) -> int:
        """The number of warnings about methods that are not booked."""
        all_warnings = int((self.tables["findings"]["level"] == "warning").sum())
        return all_warnings - len(self.booked_warnings)


def _with_row(table: pd.DataFrame, label: str, figures: dict[str, float]) -> pd.DataFrame:
    """The table with a last row that stands for several segments, and so names no method."""
    return pd.concat([table, pd.DataFrame([figures | {"segment": label, "method": ""}])])
