"""Checks on the input tables as a whole, which apply to claims and to triangles alike."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from reserving_core.errors import Finding
from schemas.sections.data import ControlTotals
from tasks.ingest.checks.unread_columns import TELLING_HEADER as CURRENCY_OR_TYPE_HEADER  # noqa: F401
from tasks.ingest.formats.header import normalise
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.segments import parent_segment, segments_of
from tasks.text.wording import counted, listed, quoted


def check_tables(
    tables: dict[str, InputTable], main: InputTable, segments: list[str]
) -> Iterator[Finding]:
    """The findings about whole tables, including those that arose while each was read.

    `main` is the table of claims or of triangles, and `segments` are all the segments in it.
    """
    for table in tables.values():
        yield from _quarantined_rows(table)
    yield from _similar_segments(segments)
    yield from _unmatched_segments(tables, main, segments)
    if "policies" in tables and "policy_id" in main:
        yield from _unknown_policies(tables["policies"], main)
    for table in tables.values():
        yield from table.findings


def check_control_totals(totals: dict[str, Any], control: ControlTotals) -> Iterator[Finding]:
    """Compare the totals of the whole extract with each one that `[data.control]` states."""
    for name, expected in control.model_dump(exclude={"tolerance"}, exclude_none=True).items():
        setting = f"data.control.{name}"
        actual = totals.get(name)
        if actual is None:
            cause = (
                "the data have no case reserves"
                if name == "case_total"
                else "triangles do not list their claims"
            )
            message = (
                f"{setting} cannot be checked, because {cause}. The reserve is not affected. "
                "Remove the setting."
            )
            yield Finding("warning", "control_total", message)
            continue
        is_money = name in ("paid_total", "case_total")
        style = ",.2f" if is_money else ",.0f"
        difference = actual - expected
        if abs(difference) > (control.tolerance if is_money else 0):
            message = (
                f"{setting} is {expected:{style}}, but the valid rows of the extract give "
                f"{actual:{style}}, a difference of {difference:+{style}}. If the control total "
                f"is right, the reserve may be too {'low' if difference < 0 else 'high'}. Look "
                f"for {'missing or invalid' if difference < 0 else 'repeated or extra'} rows, and "
                "check that the total covers all dates and segments of the extract."
            )
            yield Finding("warning", "control_total", message)
        else:
            message = f"The extract agrees with the control total {setting} ({expected:{style}})."
            yield Finding("note", "control_total", message)


def _quarantined_rows(table: InputTable) -> Iterator[Finding]:
    """Say how much of a table is invalid, and so is left out of every figure."""
    if not table.invalid_count:
        return
    invalid = ~table.valid
    paid = np.nansum(table["amount"][invalid]) if "amount" in table else 0
    noun = "amounts" if table.name == "transactions" else "payments"
    payments = f", with {noun} of {paid:,.2f}" if paid else ""
    message = (
        f"The {table.name} table has {counted(table.invalid_count, 'invalid row')} out of "
        f"{len(table):,}{payments} ({table.name_rows(np.flatnonzero(invalid))}). Invalid rows are "
        "left out of every figure"
    )
    if table.name in ("claims", "payments", "transactions", "snapshots"):
        message += ", so the reserve may be too low"
    message += "."
    if "settlement_date" in table:
        unsettled = int(np.isnat(table["settlement_date"][invalid]).sum())
        if unsettled:
            message += (
                f" They include {counted(unsettled, 'row')} with no settlement date, on which "
                "money may still be owed."
            )
    message += " Correct the data to bring them back in."
    yield Finding("warning", "quarantined_rows", message)


def _similar_segments(segments: list[str]) -> Iterator[Finding]:
    spellings: dict[str, list[str]] = {}
    for name in segments:
        spellings.setdefault(normalise(name), []).append(name)
    for names in spellings.values():
        if len(names) > 1:
            message = (
                f"The segments {listed(map(quoted, names))} differ only in case, spacing or "
                "punctuation. Each is reserved separately, from its own part of the data. If they "
                "are one segment, spell it in one way in the extract."
            )
            yield Finding("warning", "similar_segments", message)


def _unmatched_segments(
    tables: dict[str, InputTable], main: InputTable, segments: list[str]
) -> Iterator[Finding]:
    """Warn of segments that have exposure or policies, but no claims."""
    for name in ("exposure", "policies"):
        if name not in tables or "segment" not in tables[name] or "segment" not in main:
            continue
        names = segments_of(tables[name]).names
        matched = (
            {parent_segment(segment, names) for segment in segments}
            if name == "exposure"
            else set(segments)
        )
        unmatched = sorted(set(names) - matched)
        if unmatched:
            message = (
                f"The {name} table has {counted(len(unmatched), 'segment')} with no claims: "
                f"{listed(map(quoted, unmatched))}. Such a segment gets no reserve, not even for "
                f"unreported claims. Check that the {main.name} table is complete, and that both "
                "tables spell the segments alike."
            )
            yield Finding("warning", "unmatched_segments", message)


def _unknown_policies(policies: InputTable, claims: InputTable) -> Iterator[Finding]:
    known_ids = policies["policy_id"].filter(policies.valid).combine_chunks()
    rows = np.flatnonzero(~pc.is_in(claims["policy_id"], known_ids).to_numpy() & claims.valid)
    if len(rows):
        message = (
            f"The claims table has {counted(len(rows), 'row')} whose policy_id is not in the "
            f"policies table ({claims.name_rows(rows)}). Such a claim inherits no covariates from "
            "its policy, and a method that models claims by policy may give no figure. Supply "
            "expired policies too, and check that both tables write the id alike."
        )
        yield Finding("warning", "unknown_policies", message)
