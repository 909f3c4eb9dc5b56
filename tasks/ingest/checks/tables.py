"""Checks that apply to claims and to triangles alike."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from reserving_core.errors import Finding
from schemas.data_settings import ControlTotals
from tasks.ingest.claims.claim_index import segments_of
from tasks.ingest.formats.header import normalise
from tasks.ingest.tables.input_table import InputTable
from tasks.text.wording import listed, quoted

SPLITS_AMOUNTS = re.compile("currency|ccy|wahrung|währung|devise|^(trans\\w*|txn|payment)?type$")
"""Headers of columns which suggest that not all amounts should be added together."""


def review_tables(
    tables: dict[str, InputTable], main: InputTable, segments: list[str]
) -> Iterator[Finding]:
    for table in tables.values():
        yield from _quarantine(table)
    yield from _look_alikes(segments)
    yield from _side_tables(tables, main, segments)
    for table in tables.values():
        yield from table.findings
        telling = [name for name in table.unused if SPLITS_AMOUNTS.search(normalise(name))]
        if telling and "amount" in table:
            message = (
                f"{listed(table.files, 2)} has {listed(map(quoted, telling))}, which is not read. "
                "Every row counts as a payment, and all in one currency."
            )
            yield Finding("warning", "unread_column", message)


def control_totals(found: dict[str, Any], control: ControlTotals) -> Iterator[Finding]:
    for name, expected in control.model_dump(exclude={"tolerance"}, exclude_none=True).items():
        digits = 2 * (name == "paid_total")
        if found[name] is None:
            yield Finding("warning", "control_total", f"Triangles cannot show the total {name}.")
        elif abs(gap := found[name] - expected) > (control.tolerance if digits else 0):
            message = (
                f"Control total {name}: the extract has {found[name]:,.{digits}f} and the "
                f"configuration expects {expected:,.{digits}f}, a difference of {gap:+,.{digits}f}."
            )
            yield Finding("warning", "control_total", message)
        else:
            yield Finding("note", "control_total", f"Control total {name} agrees.")


def _quarantine(table: InputTable) -> Iterator[Finding]:
    if count := int((~table.valid).sum()):
        paid = np.nansum(table["amount"][~table.valid]) if "amount" in table else 0
        money = f", with payments of {paid:,.2f}" if paid else ""
        message = (
            f"{count:,} of {len(table):,} rows of {table.name} are invalid{money}. The figures "
            "leave them out."
        )
        if "settlement_date" in table:
            undated = int(np.isnat(table["settlement_date"][~table.valid]).sum())
            message += f" {undated:,} of them have no settlement date, and may be owed." * bool(
                undated
            )
        yield Finding("warning", "quarantined_rows", message)


def _look_alikes(segments: list[str]) -> Iterator[Finding]:
    spellings: dict[str, list[str]] = {}
    for name in segments:
        spellings.setdefault(normalise(name), []).append(name)
    for names in (names for names in spellings.values() if len(names) > 1):
        message = f"Segments {listed(map(quoted, names))} are reserved apart. Are they one?"
        yield Finding("warning", "similar_segments", message)


def _side_tables(
    tables: dict[str, InputTable], main: InputTable, segments: list[str]
) -> Iterator[Finding]:
    for table in (tables[name] for name in ("exposure", "policies") if name in tables):
        comparable = "segment" in table and "segment" in main
        if comparable and (unknown := sorted(set(segments_of(table)[0]) - set(segments))):
            message = (
                f"The {table.name} table has segments with no claims: "
                f"{listed(map(quoted, unknown))}."
            )
            yield Finding("warning", "unmatched_segments", message)
    if "policies" in tables and "policy_id" in main:
        known = tables["policies"]["policy_id"].filter(tables["policies"].valid).combine_chunks()
        if (orphans := ~pc.is_in(main["policy_id"], known).to_numpy() & main.valid).any():
            places = main.places(np.flatnonzero(orphans))
            message = f"Claims whose policy is not in the policies table: {places}."
            yield Finding("warning", "unknown_policies", message)
