"""Put the pack together: its front page, the company's chapters and each segment's section.

A segment's section is cached apart, under a hash of its own rows of the output tables. So a change
in one segment redraws that segment alone.
"""

import hashlib
import json
from dataclasses import astuple, dataclass, fields, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schemas.settings import Modelling
from tasks.report.exhibits import contents
from tasks.report.exhibits.exhibit import Exhibit, Table
from tasks.report.exhibits.formats import Format, Units
from tasks.report.exhibits.overview.front_page import FrontPage
from tasks.report.exhibits.scope import Scope, TablesOnDemand
from tasks.report.html import page
from tasks.report.html.page import Pack, Section
from tasks.store.cache import CachedPiece, Job, read_json
from tasks.text import progress

_SECTION_FILE = "section.json"
_SHARED_OUT = ("aggregation", "technical_provisions", "ifrs17_development", "ifrs17_roll_forward")
"""These tables share a company figure among the segments, so any segment can change every row.
Only the company's exhibits may read them."""


def assemble(company: Scope, cached: CachedPiece) -> Pack:
    """Make every exhibit of the run."""
    segments = company.headline.segments
    units = Units.choose(company.settings["report"]["units"], segments["reserve"])
    in_full = page.segments_in_full(segments)
    rows = _RowsBySegment(company)
    sections = []
    with progress.bar("report sections", len(segments)) as advance:
        for name in segments["segment"]:
            scope = rows.scope(name)
            if name in in_full:
                sections.append(_full_section(scope, units, rows.fingerprint(name), cached))
            else:
                sections.append(page.brief_section(scope, units))
            advance(1)
    chapters = {title: contents.make(own, company) for title, own in contents.COMPANY.items()}
    return Pack(
        company,
        units,
        FrontPage.of(company, units),
        {title: exhibits for title, exhibits in chapters.items() if exhibits},
        sections,
        contents.make(contents.RECORD, company),
    )


@dataclass(frozen=True)
class _RowsBySegment:
    """Splits the company's tables by segment."""

    company: Scope

    @cached_property
    def _positions(self) -> dict[str, dict[str, np.ndarray]]:
        """By table and then by segment, the positions of its rows."""
        return {
            name: table.groupby("segment").indices
            for name, table in self.company.tables.items()
            if "segment" in table and name not in _SHARED_OUT
        }

    @cached_property
    def _row_hashes(self) -> dict[str, np.ndarray]:
        return {
            name: pd.util.hash_pandas_object(self.company[name], index=False).to_numpy()
            for name, positions in self._positions.items()
            if positions
        }

    def scope(self, segment: str) -> Scope:
        def fetch(name: str) -> pd.DataFrame:
            return self.company[name].take(self._positions[name].get(segment, []))

        settings = self.company.settings["segments"].get(segment, self.company.settings)
        own = {key: settings[key] for key in Modelling.model_fields}
        return replace(
            self.company, segment=segment, tables=TablesOnDemand(fetch), settings=own, provenance={}
        )

    def fingerprint(self, segment: str) -> str:
        """A hash of all the segment's rows."""
        digest = hashlib.sha256()
        for name, hashes in self._row_hashes.items():
            if segment in self._positions[name]:
                digest.update(name.encode() + hashes[self._positions[name][segment]].tobytes())
        return digest.hexdigest()


def _full_section(scope: Scope, units: Units, fingerprint: str, cached: CachedPiece) -> Section:
    """The segment's section, from the cache if its rows and its settings have not changed."""

    def make_and_write(folder: Path, **_key: object) -> None:
        section = page.full_section(scope, units)
        stored = vars(section) | {"exhibits": [_plain(exhibit) for exhibit in section.exhibits]}
        (folder / _SECTION_FILE).write_text(json.dumps(stored), encoding="utf-8")

    key = {field.name: getattr(scope, field.name) for field in fields(scope)}
    key |= {"tables": fingerprint, "units": units}
    entry = cached(Job("sections", scope.segment, make_and_write, key))
    stored = read_json(entry[_SECTION_FILE].path)
    return Section(**stored | {"exhibits": [_restored(one) for one in stored["exhibits"]]})


def _plain(exhibit: Exhibit) -> dict[str, Any]:
    """An exhibit without its charts, as values that JSON can hold."""

    def cell(value: Any) -> object:
        if pd.isna(value):
            return None
        if isinstance(value, date):
            return f"{value:%Y-%m-%d}"
        return value if isinstance(value, str) else float(value)

    tables = [
        {
            "header": [str(heading) for heading in table.frame.columns],
            "rows": [[cell(value) for value in row] for row in table.frame.to_numpy(object)],
            "formats": [(str(heading), astuple(one)) for heading, one in table.formats.items()],
            "row_formats": [(int(row), astuple(one)) for row, one in table.row_formats.items()],
            "flagged": sorted(table.flagged),
            "caption": table.caption,
            "has_total": bool(table.has_total),
            "subtotals": [int(row) for row in table.subtotals],
        }
        for table in exhibit.tables
    ]
    return vars(exhibit) | {"tables": tables, "charts": {}, "is_detail": bool(exhibit.is_detail)}


def _restored(exhibit: dict[str, Any]) -> Exhibit:
    """The exhibit of which `_plain` made these values."""
    tables = [
        Table(
            pd.DataFrame(table["rows"], columns=table["header"], dtype=object),
            {heading: Format(*one) for heading, one in table["formats"]},
            table["caption"],
            table["has_total"],
            table["subtotals"],
            {row: Format(*one) for row, one in table["row_formats"]},
            frozenset(map(tuple, table["flagged"])),
        )
        for table in exhibit["tables"]
    ]
    return replace(Exhibit(**exhibit), tables=tables)
