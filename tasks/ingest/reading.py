"""Read and validate every input table, and select what a valuation uses."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Protocol

import pandas as pd
import pyarrow as pa

from reserving_core.backtesting.outcomes import Outcomes
from reserving_core.data.history import ValuationScope
from reserving_core.errors import Finding, InputError
from schemas.data_settings import Data, Source
from schemas.inputs import CLAIMS_WITH_PAYMENTS, INPUTS
from tasks.ingest.checks.duplicates import reject_repeated_keys
from tasks.ingest.claims import claim_index
from tasks.ingest.claims.covariates import with_covariates
from tasks.ingest.claims.extract import join
from tasks.ingest.scope.claims import ClaimSelection
from tasks.ingest.scope.triangles import TriangleSelection
from tasks.ingest.tables import column_types, totals_rows
from tasks.ingest.tables.input_files import InputFile, Inputs
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.invalid_rows import InvalidRows
from tasks.ingest.tables.parse_once import parse_or_reuse
from tasks.ingest.tables.stacking import StatedTotal, gather
from tasks.ingest.triangles.wide import gather_wide


class Selection(Protocol):
    """The validated inputs, of either kind, as a valuation sees them."""

    @property
    def tables(self) -> dict[str, InputTable]: ...
    @property
    def all_segments(self) -> list[str]: ...
    @property
    def segments(self) -> list[str]:
        """Those with something in scope."""

    def totals(self) -> dict[str, object]:
        """Of the whole extract."""

    def reconciliation(self) -> pd.DataFrame: ...
    def findings(self) -> pa.Table: ...
    def books(self) -> Iterator[tuple[str, object]]:
        """Each segment's claims or triangles, cut to the valuation date."""

    def valid_rows(self) -> dict[str, pa.Table]:
        """Of the whole extract, under our own column names."""

    def stale(self) -> str | None:
        """Why the extract as a whole seems to end before the valuation date, if it does."""

    def outcomes(self) -> Iterator[tuple[str, Outcomes]]:
        """Each segment's payments, those after the valuation date included."""

    def complete_until(self) -> tuple[date, tuple[Finding, ...]]: ...
    def at(self, scope: ValuationScope) -> "Selection": ...


def read_inputs(data: Data, inputs: Inputs, valuation_date: date, year_end: int) -> Selection:
    """Invalid rows are marked, not raised. What stops the reading is raised all at once."""
    selection = parse_or_reuse(
        (data, inputs, year_end), lambda: _read(data, inputs, valuation_date, year_end)
    )
    return selection.at(ValuationScope(valuation_date, data.accidents_from))


def _read(data: Data, inputs: Inputs, valuation_date: date, year_end: int) -> Selection:
    with ThreadPoolExecutor() as pool:
        reading = {name: pool.submit(_read_table, name, data, inputs) for name in data.sources}
        # The claims are indexed while the payments, which take longer, are still being read.
        table, doubts = reading["claims"].result() if data.claims else (None, [])
        index = None if table is None or doubts else claim_index.index_claims(table)
        read = [future.result() for future in reading.values()]
    tables = {table.name: table for table, _ in read if table is not None}
    refusals = [refusal for _, own in read for refusal in own]
    if not refusals:
        scope = ValuationScope(valuation_date, data.accidents_from)
        try:
            if index is None or data.claims is None:
                return TriangleSelection.of(tables, data, scope, year_end)
            return ClaimSelection(join(tables, index, data.claims), scope, data)
        except InputError as refusal:
            refusals.append(refusal)
    raise InvalidRows.of(tables.values(), InputError.combining(refusals))


def rejected_rows(selection: Selection) -> int:
    return sum(int((~table.valid).sum()) for table in selection.tables.values())


def _read_table(
    name: str, data: Data, inputs: Inputs
) -> tuple[InputTable | None, list[InputError]]:
    schema = CLAIMS_WITH_PAYMENTS if name == "claims" and not data.payments else INPUTS[name]
    source = data.sources[name]
    try:
        schema = with_covariates(name, schema, source)
        if name == "triangles":
            table, totals = _gather_triangles(source, inputs[name])
        else:
            table, totals = gather(name, schema, source, inputs[name])
        doubts = column_types.parse_columns(table, schema, source)
        table = totals_rows.drop_bare_totals(table, schema)
        if name == "claims" and data.claims:
            claim_index.require_claims(table, linked=bool(data.payments or data.case_estimates))
            claim_index.read_status(table, data.claims)
    except InputError as refusal:
        return None, [refusal]
    if not doubts:
        column_types.apply_rules(table, schema)
        reject_repeated_keys(table)
        totals_rows.compare_totals(table, totals, source)
    return table, doubts


def _gather_triangles(
    source: Source, files: list[InputFile]
) -> tuple[InputTable, list[StatedTotal]]:
    """The layout is long if the files have a column for `paid`, and otherwise wide."""
    try:
        return gather("triangles", INPUTS["triangles"], source, files)
    except InputError as as_long:
        if as_long.code != "missing_column" or "paid" in source.columns:
            raise
        try:
            return gather_wide(source, files), []
        except InputError as as_wide:
            raise (as_long if as_wide.code == "not_wide" else as_wide) from None
