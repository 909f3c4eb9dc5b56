"""Fill in `report.html` with the pack's exhibits."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from tasks.report.exhibits import contents
from tasks.report.exhibits.exhibit import Exhibit
from tasks.report.exhibits.formats import AMOUNT, Units
from tasks.report.exhibits.headline import MOST_SEGMENTS
from tasks.report.exhibits.overview.front_page import FrontPage
from tasks.report.exhibits.scope import Scope
from tasks.report.html.templates import RenderedPage, render
from tasks.runs.booked_report import DRAFT_STATUS

CHARTED_AMONG_MANY = 10
"""With more than `MOST_SEGMENTS` segments, this many of the largest get a full section."""
MAX_CHARTS_IN_PREFECT = 12
_CHARTS_IN_PREFECT_BY_SEGMENT = 2


@dataclass(frozen=True)
class Section:
    """One segment's part of the pack."""

    name: str
    html: str
    brief_title: str = ""
    """A segment in brief is folded away under this title. It is empty for a full section."""
    exhibits: list[Exhibit] = field(default_factory=list)
    """Those that the workbook shows."""
    charts: dict[str, str] = field(default_factory=dict)
    """Those that Prefect shows, by title."""


@dataclass(frozen=True)
class Pack:
    """Everything that the report and the workbook show, in order."""

    company: Scope
    units: Units
    front_page: FrontPage
    chapters: dict[str, list[Exhibit]]
    sections: list[Section]
    record: list[Exhibit]

    @property
    def full_sections(self) -> list[Section]:
        return [section for section in self.sections if not section.brief_title]


def segments_in_full(segments: pd.DataFrame) -> set[str]:
    """The names of the segments that get a full section, given each one's `reserve`."""
    count = MOST_SEGMENTS if len(segments) <= MOST_SEGMENTS else CHARTED_AMONG_MANY
    return set(segments.dropna(subset="reserve").nlargest(count, "reserve")["segment"])


def full_section(scope: Scope, units: Units) -> Section:
    exhibits = contents.make(contents.SEGMENT, scope)
    details = contents.make(contents.SEGMENT_IN_REPORT_ONLY, scope)
    charts = list(_charts_in(exhibits).items())[:_CHARTS_IN_PREFECT_BY_SEGMENT]
    return Section(
        str(scope.segment),
        _exhibits_html(exhibits + details, scope, units),
        exhibits=exhibits,
        charts={f"{scope.segment}: {title}": svg for title, svg in charts},
    )


def brief_section(scope: Scope, units: Units) -> Section:
    exhibits = contents.make(contents.SEGMENT_IN_BRIEF, scope)
    reserve = AMOUNT.text(scope.rows_of("reserves", scope.booked)["reserve"].iloc[0], units)
    remark = " (has warnings)" * any(exhibit.warnings for exhibit in exhibits)
    html = _exhibits_html(exhibits, scope, units)
    return Section(str(scope.segment), html, f"{scope.segment}: {reserve}{remark}")


def render_page(pack: Pack) -> RenderedPage:
    company, units = pack.company, pack.units
    html = render(
        Path(__file__).with_name("report.html"),
        status=DRAFT_STATUS,
        front=pack.front_page,
        units=units,
        units_label=units.label(company.currency),
        chapters={
            title: _exhibits_html(exhibits, company, units)
            for title, exhibits in pack.chapters.items()
        },
        full_sections=pack.full_sections,
        brief_sections=[section for section in pack.sections if section.brief_title],
        record=_exhibits_html(pack.record, company, units),
        provenance=company.provenance,
        settings=json.dumps(company.settings, indent=2, ensure_ascii=False),
    )
    charts = _charts_in([exhibit for chapter in pack.chapters.values() for exhibit in chapter])
    for section in pack.sections:
        charts |= section.charts
    return RenderedPage(html, dict(list(charts.items())[:MAX_CHARTS_IN_PREFECT]))


def _exhibits_html(exhibits: list[Exhibit], scope: Scope, units: Units) -> str:
    template = Path(__file__).with_name("exhibits.html")
    return render(template, exhibits=exhibits, units=units, units_label=units.label(scope.currency))


def _charts_in(exhibits: list[Exhibit]) -> dict[str, str]:
    return {title: svg for exhibit in exhibits for title, svg in exhibit.charts.items()}
