"""Choose the schema with which each input table is read.

An upgrade must not change a figure. So a configuration that uses nothing newer than tables of
claims and payments reads a column such as `currency` or `limit` only if it maps that column.
"""

import pandera.pandas as pandera

from schemas.input_rules import DATE
from schemas.inputs import CLAIMS_WITH_PAYMENTS, EXPOSURE_BY_ORIGIN, INPUTS, READ_ON_REQUEST
from schemas.sections.data import AMOUNT_TABLES, Data, WithCovariates
from schemas.sources import Source
from tasks.ingest.formats.header import normalise

Schema = pandera.DataFrameSchema


def schemas_for(name: str, data: Data) -> list[Schema]:
    """The forms that a table may have, in the order in which they are tried."""
    source = data.sources[name]
    schema = (
        CLAIMS_WITH_PAYMENTS if name == "claims" and data.claims_carry_payments else INPUTS[name]
    )
    if name == "exposure":
        if source.columns.get("origin"):
            return [EXPOSURE_BY_ORIGIN]
        is_dated = {"period_start", "period_end"} & source.columns.keys()
        return [schema] if is_dated else [schema, EXPOSURE_BY_ORIGIN]
    if name in ("claims", *AMOUNT_TABLES):
        unread = [column for column in READ_ON_REQUEST if not _is_read(column, source, data)]
        schema = _without(schema, unread)
    if name == "snapshots" and not source.columns.get("as_at"):
        return [schema, _without_date_of_snapshot(schema, stands_alone=data.claims is None)]
    return [schema]


def _without_date_of_snapshot(schema: Schema, stands_alone: bool) -> Schema:
    """The form of a snapshot whose date is in the name of its file.

    The first column of a schema tells rows of data from titles and totals, so it must be one that
    every such file has.
    """
    others = _without(schema, ["as_at", "accident_date" if stands_alone else "paid"])
    first = (
        {"accident_date": pandera.Column(DATE)}
        if stands_alone
        else {"paid": schema.columns["paid"]}
    )
    return Schema(first | others.columns, checks=schema.checks)


def _without(schema: Schema, names: list[str]) -> Schema:
    columns = {name: column for name, column in schema.columns.items() if name not in names}
    return Schema(columns, checks=[check for check in schema.checks if check.title not in names])


def _is_read(column: str, source: Source, data: Data) -> bool:
    """Whether one of `READ_ON_REQUEST` is sought in a table."""
    if isinstance(source, WithCovariates) and column in source.covariates:
        return False
    if column in source.columns:
        return True
    if normalise(column) in map(normalise, data.ignore_columns):
        return False
    if data.transactions or data.snapshots:
        return True
    if column == "feature":
        return any(table.columns.get("feature") for table in data.sources.values())
    return column == "currency" and data.currency is not None
