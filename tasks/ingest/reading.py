"""Read, parse and validate every input table. Both a run and `reserving check` start here."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.backtesting.outcomes import Outcomes
from reserving_core.data.history import ValuationScope
from reserving_core.errors import Finding, InputError
from schemas.sections.data import AMOUNT_TABLES, ClaimsSource, Data
from schemas.sections.triangle import TriangleSource
from schemas.sources import Source
from tasks.ingest.checks.duplicates import reject_repeated_keys
from tasks.ingest.checks.unread_columns import check_unread_columns
from tasks.ingest.claims.claim_index import (
    ClaimIndex,
    index_claims,
    require_claims,
    standardise_statuses,
)
from tasks.ingest.claims.covariates import schema_with_covariates
from tasks.ingest.claims.currencies import Rates
from tasks.ingest.claims.extract import ClaimsExtract, join_tables
from tasks.ingest.claims.features import split_claims_by_segment
from tasks.ingest.claims.repeated_rows import without_copies
from tasks.ingest.claims.snapshots.claims_table import (
    claims_in_snapshots,
    reject_unusable_snapshots,
)
from tasks.ingest.scope.claims import ClaimsInScope
from tasks.ingest.scope.triangles import TrianglesInScope
from tasks.ingest.tables.column_types import apply_row_rules, parse_columns
from tasks.ingest.tables.file_dates import add_dates_from_names
from tasks.ingest.tables.input_files import FilesByTable, InputFile
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.invalid_rows import InvalidRows
from tasks.ingest.tables.origin_periods import complete_exposure
from tasks.ingest.tables.parse_once import parse_or_reuse
from tasks.ingest.tables.stacking import StatedTotal, stack_files
from tasks.ingest.tables.summed_columns import add_up_terms, with_a_column_for_each_term
from tasks.ingest.tables.table_schemas import Schema, schemas_for
from tasks.ingest.tables.totals_rows import compare_stated_totals, drop_unlabelled_totals
from tasks.ingest.tables.yield_curve import stack_yield_curve
from tasks.ingest.triangles.axes import read_axes
from tasks.ingest.triangles.reading import stack_triangles


class InputsInScope(Protocol):
    """The validated inputs as one valuation sees them: `ClaimsInScope` or `TrianglesInScope`."""

    @property
    def tables(self) -> dict[str, InputTable]:
        """Every input table by name, with its invalid rows."""

    @property
    def all_segments(self) -> list[str]:
        """Every segment that has a valid row, whether or not it is reserved."""

    @property
    def segments(self) -> list[str]:
        """The segments that have something in scope, and so are reserved."""

    def with_scope(self, scope: ValuationScope) -> Self:
        """The same inputs as another valuation sees them. Nothing is read again."""

    def totals(self) -> dict[str, object]:
        """The claim counts, paid and case totals, and accident dates of all valid rows, in scope or
        not.
        """

    def books(self) -> Iterator[tuple[str, object]]:
        """Each segment's name, and its `Book` or `Triangles` cut to the valuation date."""

    def valid_rows(self) -> dict[str, pa.Table]:
        """The valid rows of each table, in scope or not, for a run to store."""

    def stale_reason(self) -> str | None:
        """Why the extract as a whole seems to end before the valuation date, if it does."""

    def outcomes(self) -> Iterator[tuple[str, Outcomes]]:
        """Each segment's name and payments, with which a backtest compares its forecasts."""

    def complete_until(self) -> tuple[date, tuple[Finding, ...]]:
        """The date up to which the data seem complete, and any findings about that."""

    def reconciliation(self) -> pd.DataFrame:
        """For each table, the rows and money that were read, used, quarantined or out of scope."""

    def findings(self) -> pa.Table:
        """The warnings and notes about the data: first the overall ones, then each segment's."""


class _TableOutcome(NamedTuple):
    """What came of reading one table."""

    table: InputTable | None
    """None if the table could not be read at all."""
    errors: list[InputError]
    """The problems that stop the run. Invalid rows are not among them: the table marks those."""


def read_inputs(
    data: Data,
    inputs: FilesByTable,
    valuation_date: date,
    year_end: int,
    rates: Rates | None = None,
) -> InputsInScope:
    """Read and validate every table, and select what a valuation at this date may see.

    Invalid rows are only marked. Problems that stop the reading, such as a missing column, are
    collected from all tables and raised as one error. `year_end` is the month that ends the
    financial year. `rates` are exchange rates to use in place of those of the valuation date.
    """
    scope = ValuationScope(valuation_date, data.accidents_from, tuple((rates or {}).items()))
    parsed = parse_or_reuse(
        (data, inputs, year_end), lambda: _read_all_tables(data, inputs, scope, year_end)
    )
    return parsed.with_scope(scope)


def count_invalid_rows(selection: InputsInScope) -> int:
    """The number of invalid rows in all the tables together."""
    return sum(table.invalid_count for table in selection.tables.values())


def _read_all_tables(
    data: Data, inputs: FilesByTable, scope: ValuationScope, year_end_month: int
) -> InputsInScope:
    """Read the tables in parallel, and then join the claims or place the triangles' cells."""
    claim_index = None
    with ThreadPoolExecutor() as pool:
        futures = {
            name: pool.submit(_read_table, name, data, inputs, year_end_month)
            for name in data.sources
        }
        if data.claims:
            # The claims are indexed while the payments, which take longer, are still being read.
            claims, errors = futures["claims"].result()
            if claims is not None and not errors and not _may_be_split(claims):
                claim_index = index_claims(claims)
        outcomes = {name: future.result() for name, future in futures.items()}
    tables = {name: table for name, (table, _) in outcomes.items() if table is not None}
    errors = [error for outcome in outcomes.values() for error in outcome.errors]
    if not errors:
        try:
            if data.triangles is not None:
                axes = read_axes(tables["triangles"], data.triangles, year_end_month)
                return TrianglesInScope(tables, axes, data, scope, year_end_month)
            extract = _claims_extract(tables, claim_index, data)
            _free_memory(extract)
            return ClaimsInScope(extract, scope, data)
        except InputError as error:
            errors.append(error)
    raise InvalidRows.of(tables.values(), InputError.combining(errors))


def _free_memory(extract: ClaimsExtract) -> None:
    """Let go of what only the reading and the joining needed, which is a third of the whole."""
    for table in extract.tables.values():
        table.forget_cells()
    extract.index.ids.forget_hash_tables()


def _may_be_split(claims: InputTable) -> bool:
    """Whether a claim could have features in several segments, which would change its id."""
    return all(column in claims for column in ("claim_id", "feature", "segment"))


def _claims_extract(
    tables: dict[str, InputTable], index: ClaimIndex | None, data: Data
) -> ClaimsExtract:
    """Find the claims, unless their `index` is ready, and join the other tables to them."""
    check_unread_columns(tables, data)
    if data.snapshots:
        reject_unusable_snapshots(tables["snapshots"])
    claims = tables["claims"] if data.claims else claims_in_snapshots(tables["snapshots"])
    if index is None:
        if _may_be_split(claims):
            with_claim_ids = [table for table in tables.values() if "claim_id" in table]
            split_claims_by_segment(claims, np.flatnonzero(claims.valid), with_claim_ids)
        index = index_claims(claims)
    return join_tables(tables, claims, index, data)


def _read_table(name: str, data: Data, inputs: FilesByTable, year_end_month: int) -> _TableOutcome:
    """Stack and parse one table, and apply the rules that need no other table."""
    source = data.sources[name]
    try:
        schemas = [
            schema_with_covariates(name, schema, source) for schema in schemas_for(name, data)
        ]
        forms, reading = (
            (schemas, source)
            if name == "triangles"
            else with_a_column_for_each_term(schemas, source)
        )
        schema, table, stated_totals = _stack(name, forms, reading, data, inputs[name])
        ambiguous_columns = parse_columns(table, schema, reading)
        table = drop_unlabelled_totals(table, schema)
        if reading is not source and not ambiguous_columns:
            add_up_terms(table, schemas[0], source)
            # A file's totals row has the total of each term, and not that of their sum.
            stated_totals = []
        if name == "claims":
            require_claims(table, needs_ids=bool(data.sources.keys() & AMOUNT_TABLES))
        if isinstance(source, ClaimsSource):
            standardise_statuses(table, source)
        if name == "claims" and data.ledger_repeats_claims and not ambiguous_columns:
            table = without_copies(table)
        if not ambiguous_columns:
            apply_row_rules(table, schema)
            if name == "snapshots" and "as_at" not in table:
                add_dates_from_names(table)
            if name == "exposure":
                complete_exposure(table, year_end_month)
            reject_repeated_keys(table)
            compare_stated_totals(table, stated_totals, source)
    except InputError as error:
        return _TableOutcome(None, [error])
    return _TableOutcome(table, ambiguous_columns)


def _stack(
    name: str, schemas: list[Schema], source: Source, data: Data, files: list[InputFile]
) -> tuple[Schema, InputTable, list[StatedTotal]]:
    """Read a table's files in the first of its forms whose columns they have."""
    if isinstance(source, TriangleSource):
        return schemas[0], *stack_triangles(source, files, list(data.sources.values()))
    if name == "yield_curve":
        return schemas[0], *stack_yield_curve(name, schemas[0], source, files, data.currency)
    errors = []
    for schema in schemas:
        try:
            return schema, *stack_files(name, schema, source, files)
        except InputError as error:
            if error.code not in ("missing_column", "bad_setting"):
                raise
            errors.append(error)
    # Of two forms that the columns do not fit, one that the settings fit is the one that was meant.
    refusal = min(errors, key=lambda error: error.code == "bad_setting")
    if name == "exposure" and len(errors) > 1 and refusal.code == "missing_column":
        hint = 'For amounts by year, map origin instead, as in columns = { origin = "Year" }.'
        raise InputError(refusal.code, f"{refusal.message}\n{hint}")
    raise refusal
