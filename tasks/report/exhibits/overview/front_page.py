"""What the first page of the report and the first sheet of the workbook hold."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from tasks.report.exhibits.exhibit import Exhibit, Table
from tasks.report.exhibits.formats import AMOUNT, CHANGE, Units
from tasks.report.exhibits.headline import FIGURE_HEADINGS, MOST_SEGMENTS, SIGNED_FIGURES
from tasks.report.exhibits.overview.sentences import long_date, summary
from tasks.report.exhibits.record.findings import booked_warnings
from tasks.report.exhibits.scope import Scope
from tasks.runs.booked_report import SIGN_OFF_BLANKS
from tasks.text.numbers import MISSING
from tasks.text.wording import counted, currency_statement

SEGMENTS_ON_FRONT_PAGE = 5


class Tile(NamedTuple):
    """One of the company's figures in large type."""

    label: str
    figure: str
    remark: str


@dataclass(frozen=True)
class FrontPage:
    company_name: str
    title: str
    basis: list[str]
    """The currency and the units, and the reason for the run."""
    cautions: list[str]
    """Why the total is not the whole company's, if it is not."""
    tiles: list[Tile]
    summary: dict[str, str]
    """Paragraphs, by their headings."""
    segments: Table
    about_total: str
    """How the segments' risks were combined."""
    warnings: list[str]
    about_warnings: str
    """Where the other warnings are, or that there are none."""
    sign_off: Table

    @classmethod
    def of(cls, scope: Scope, units: Units) -> "FrontPage":
        report, reason = scope.settings["report"], scope.provenance["reason"]
        warnings, further = booked_warnings(scope)
        basis = currency_statement(scope.currency)
        if units.scale > 1:
            basis += f" Tables show them in {units.name}."
        basis += " Reserves are undiscounted and gross of reinsurance unless stated otherwise."
        return cls(
            company_name=report["company"],
            title=f"Claims reserves at {long_date(scope.valuation_date)}",
            basis=[basis, *([f"Reason for this run: {reason}"] if reason else [])],
            cautions=_cautions(scope),
            tiles=_tiles(scope, units),
            summary=summary(scope),
            segments=_segments_table(scope, SEGMENTS_ON_FRONT_PAGE),
            about_total=_about_total(scope),
            warnings=warnings,
            about_warnings=_about_warnings(
                len(warnings), len(further), scope.headline.other_warning_count
            ),
            sign_off=_sign_off(report["prepared_by"]),
        )


def reserves_by_segment(scope: Scope) -> Exhibit | None:
    """The front page's table in full, if it had no room for every segment."""
    if len(scope.headline.segments) <= SEGMENTS_ON_FRONT_PAGE:
        return None
    table = _segments_table(scope, MOST_SEGMENTS)
    return Exhibit("Reserves by segment", _about_total(scope), [table])


def _about_total(scope: Scope) -> str:
    if len(scope.headline.segments) == 1:
        return ""
    if (scope["findings"]["code"] == "no_diversification").any():
        return "Segments whose correlations are not set are added in full to the range and SCR."
    return "The total's range and SCR allow for correlations."


def _segments_table(scope: Scope, most: int) -> Table:
    rows = scope.headline.main_rows(most)
    frame = rows.rename(columns={"segment": "Segment", "method": "Method"} | FIGURE_HEADINGS)
    formats = {FIGURE_HEADINGS[figure]: CHANGE for figure in SIGNED_FIGURES}
    return Table(frame, formats, has_total=len(frame) > 1)


def _cautions(scope: Scope) -> list[str]:
    cautions = []
    if scope.settings["data"]["only_segments"]:
        cautions.append("This run covers only some of the segments.")
    if count := scope.headline.segments_without_reserve:
        cautions.append(
            f"Incomplete: segments with no reserve at all: {count}. The total leaves them out."
        )
    return cautions


def _tiles(scope: Scope, units: Units) -> list[Tile]:
    """The figures that the run has. The reserve is always first."""
    company, prior = scope.headline.company, scope.provenance["prior"]
    levels = ("reserve", "case_reserve", "total_ibnr", "reserve_low", "reserve_high", "scr")
    text = {figure: AMOUNT.text(company[figure], units) for figure in levels}
    text |= {figure: CHANGE.text(company[figure], units) for figure in SIGNED_FIGURES}
    judgement = f"of which judgement {text['judgement']}" * (text["judgement"] != MISSING)
    remark = ", ".join(filter(None, [units.label(scope.currency), judgement]))
    share = f"{company['movement'] / company['opening']:+z.1%} " if company["opening"] > 0 else ""
    net = scope["net_reserves"]["net"].sum() if scope.has_treaties else np.nan
    others = [
        Tile("Net reserve", AMOUNT.text(net, units), "after reinsurance"),
        Tile("Movement", text["movement"], f"{share}since {prior and prior['valuation_date']}"),
        Tile("IBNR", text["total_ibnr"], f"case reserves {text['case_reserve']}"),
        Tile("90% range", f"{text['reserve_low']} to {text['reserve_high']}", "of the reserve"),
        Tile("SCR", text["scr"], "gross reserve risk"),
    ]
    known = [tile for tile in others if not tile.figure.startswith(MISSING)]
    return [Tile("Draft reserve", text["reserve"], remark), *known]


def _about_warnings(shown: int, further: int, on_other_methods: int) -> str:
    sentences = []
    if not shown:
        sentences.append("There are no warnings about the data or the selected methods.")
    if further:
        sentences.append(f"The next chapter has {counted(further, 'more warning')}.")
    if on_other_methods:
        sentences.append("Warnings about methods that are not selected appear under each segment.")
    return " ".join(sentences)


def _sign_off(prepared_by: str) -> Table:
    """Booking fills in the blanks, in its own copies of the report and the workbook."""
    blank = SIGN_OFF_BLANKS
    rows = [
        ["Prepared by", prepared_by, "", ""],
        ["Reviewed by", blank["reviewer"], blank["booked_on"], ""],
        ["Recorded by", blank["booked_by"], blank["booked_on"], ""],
        ["Approved by", "", "", ""],
    ]
    return Table(pd.DataFrame(rows, columns=["Sign-off", "Name", "Date", "Signature"]))
