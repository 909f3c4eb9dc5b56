"""The booked figures, as the report, the workbook, the terminal and Prefect all show them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tasks.text.numbers import Tables, TextTable, amount, decimals, signed

COLUMNS = {
    "reserve": "Reserve",
    "judgement": "Of it, judgement",
    "movement": "Movement",
    "rbns": "RBNS",
    "ibnr": "IBNR",
    "reserve_low": "90% from",
    "reserve_high": "90% to",
    "scr": "SCR",
}
SIGNED = ("judgement", "movement")
NEEDS = ("reserves", "capital", "company", "movement", "judgement", "findings")
_GRAVEST = ("not_booked", "fallback", "judgement", "negative_by_judgement", "prior_unusable")
MOST_SEGMENTS = 25
"""Of more than this, only the largest are shown in full."""


@dataclass(frozen=True, eq=False)
class Headline:
    tables: Tables

    @cached_property
    def segments(self) -> pd.DataFrame:
        """One row for each. `model` is the booked method, or the one that judgement starts from."""
        own = self.tables["reserves"].query("selected").set_index("segment")
        judged, steps = self.tables["judgement"].groupby("segment"), self.tables["movement"]
        ends = steps.set_index("segment").groupby("step")["amount"]
        return own.assign(
            model=judged["model"].first().reindex(own.index).fillna(own["method"]),
            judgement=judged["reserve"].sum() - judged["model_reserve"].sum(),
            movement=own["reserve"] - ends.get_group("opening") if len(steps) else np.nan,
            scr=self.tables["capital"].set_index("segment")["scr"],
        ).reset_index()

    @cached_property
    def company(self) -> pd.Series:
        """Amounts add up. The range and the SCR allow for the correlations."""
        answered, steps = self.segments.dropna(subset="reserve"), self.tables["movement"]
        sums = answered[["reserve", "rbns", "ibnr"]].sum(skipna=False).to_dict()
        opening = steps.loc[steps["step"] == "opening", "amount"].sum(min_count=1)
        sums |= {"judgement": answered["judgement"].sum(min_count=1), "opening": opening}
        whole = self.tables["company"].iloc[0].to_dict()
        return pd.Series(whole | sums | {"movement": sums["reserve"] - opening})

    @property
    def unanswered(self) -> int:
        return int(self.segments["reserve"].isna().sum())

    @cached_property
    def digits(self) -> int:
        return decimals(self.segments["reserve"])

    @cached_property
    def columns(self) -> list[str]:
        return [key for key in COLUMNS if key == "reserve" or self.segments[key].notna().any()]

    def rows(self, most: int | None = None) -> pd.DataFrame:
        """With several segments, the last row is their total."""
        table = self.segments
        method = table["model"].where(table["judgement"].isna(), table["model"] + ", judged")
        table = table.assign(method=method)
        if most and len(table) > most:
            rest = table.drop(kept := table.nlargest(most, "reserve").index)
            sums = {key: rest[key].sum(min_count=1) for key in ("reserve", *SIGNED)}
            more = {"segment": f"{len(rest):,} more", "method": ""} | sums
            table = pd.concat([table.loc[kept], pd.DataFrame([more])])
        steps = self.tables["movement"].query("step == 'opening'")
        if len(gone := steps[~steps["segment"].isin(self.segments["segment"])]):
            row = {"segment": "No longer reserved", "method": "", "movement": -gone["amount"].sum()}
            table = pd.concat([table, pd.DataFrame([row])])
        if len(table) > 1:
            label = "Total (incomplete)" if self.unanswered else "Total"
            total = self.company.to_dict() | {"segment": label, "method": ""}
            table = pd.concat([table, pd.DataFrame([total])])
        return table[["segment", "method", *self.columns]]

    def grid(self, most: int | None = MOST_SEGMENTS) -> TextTable:
        forms = [signed if key in SIGNED else amount for key in self.columns]
        rows = [
            [
                segment,
                method,
                *(form(v, self.digits) for form, v in zip(forms, values, strict=True)),
            ]
            for segment, method, *values in self.rows(most).itertuples(index=False)
        ]
        header = ["Segment", "Method", *map(COLUMNS.__getitem__, self.columns)]
        return TextTable(header, rows, 2, len(rows) > 1)

    @cached_property
    def bears_on_booked(self) -> pd.Series:
        """For each finding: whether it is about the data, or a method in the booked figure."""
        used = {
            (row.segment, name)
            for row in self.segments.itertuples()
            for name in (row.method, row.model)
        }
        for row in self.tables["judgement"].itertuples():
            used |= {(row.segment, part.split()[-1]) for part in row.basis.split(",")}
        findings = self.tables["findings"]
        pairs = zip(findings["segment"], findings["method"], strict=True)
        return findings["method"].isna() | np.array([pair in used for pair in pairs], bool)

    @property
    def attention(self) -> pd.DataFrame:
        warnings = self.tables["findings"][self.bears_on_booked].query("level == 'warning'")
        return warnings.sort_values("code", key=lambda codes: ~codes.isin(_GRAVEST), kind="stable")

    @property
    def other_warnings(self) -> int:
        return int((self.tables["findings"]["level"] == "warning").sum()) - len(self.attention)
