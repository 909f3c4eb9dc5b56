"""Read, parse and validate every input table. Both a run and `reserving check` start here."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import NamedTuple, Protocol, Self

import pandas as pd
import pyarrow as pa

from reserving_core.backtesting.outcomes import Outcomes
from reserving_core.data.history import ValuationScope
from reserving_core.errors import Finding, InputError
from schemas.data_settings import Data
from schemas.inputs import CLAIMS_WITH_PAYMENTS, INPUTS
from schemas.triangle_settings import TriangleSource
from tasks.ingest.checks.duplicates import reject_repeated_keys
from tasks.ingest.claims.claim_index import index_claims, require_claims, standardise_statuses
from tasks.ingest.claims.covariates import schema_with_covariates
from tasks.ingest.claims.extract import join_tables
from tasks.ingest.scope.claims import ClaimsInScope
from tasks.ingest.scope.triangles import TrianglesInScope
from tasks.ingest.tables.column_types import apply_row_rules, parse_columns
from tasks.ingest.tables.input_files import FilesByTable
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.invalid_rows import InvalidRows
from tasks.ingest.tables.parse_once import parse_or_reuse
from tasks.ingest.tables.stacking import stack_files
from tasks.ingest.tables.totals_rows import compare_stated_totals, drop_unlabelled_totals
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
        """The claim counts, paid total and accident dates of all valid rows, in scope or not."""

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
    data: Data, inputs: FilesByTable, valuation_date: date, year_end: int
) -> InputsInScope:
    """Read and validate every table, and select what a valuation at this date may see.

    Invalid rows are only marked. Problems that stop the reading, such as a missing column, are
    collected from all tables and raised as one error. `year_end` is the month that ends the
    financial year.
    """
    scope = ValuationScope(valuation_date, data.accidents_from)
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
        futures = {name: pool.submit(_read_table, name, data, inputs) for name in data.sources}
        if data.claims:
            # The claims are indexed while the payments, which take longer, are still being read.
            claims = futures["claims"].result()
            if claims.table is not None and not claims.errors:
                claim_index = index_claims(claims.table)
        outcomes = {name: future.result() for name, future in futures.items()}
    tables = {name: table for name, (table, _) in outcomes.items() if table is not None}
    errors = [error for outcome in outcomes.values() for error in outcome.errors]
    if not errors:
        try:
            if data.triangles is not None:
                axes = read_axes(tables["triangles"], data.triangles, year_end_month)
                return TrianglesInScope(tables, axes, data, scope, year_end_month)
            assert data.claims is not None
            assert claim_index is not None
            return ClaimsInScope(join_tables(tables, claim_index, data.claims), scope, data)
        except InputError as error:
            errors.append(error)
    raise InvalidRows.of(tables.values(), InputError.combining(errors))


def _read_table(name: str, data: Data, inputs: FilesByTable) -> _TableOutcome:
    """Stack and parse one table, and apply the rules that need no other table."""
    schema = CLAIMS_WITH_PAYMENTS if name == "claims" and not data.payments else INPUTS[name]
    source = data.sources[name]
    try:
        schema = schema_with_covariates(name, schema, source)
        if isinstance(source, TriangleSource):
            table, stated_totals = stack_triangles(source, inputs[name])
        else:
            table, stated_totals = stack_files(name, schema, source, inputs[name])
        ambiguous_columns = parse_columns(table, schema, source)
        table = drop_unlabelled_totals(table, schema)
        if name == "claims" and data.claims:
            require_claims(table, needs_ids=bool(data.payments or data.case_estimates))
            standardise_statuses(table, data.claims)
    except InputError as error:
        return _TableOutcome(None, [error])
    if not ambiguous_columns:
        apply_row_rules(table, schema)
        reject_repeated_keys(table)
        compare_stated_totals(table, stated_totals, source)
    return _TableOutcome(table, ambiguous_columns)
