"""Add up an amount that a file spreads over several columns, such as paid loss and paid expenses.

Each further header is read as a column of its own, so that it is parsed and checked like any other.
"""

import numpy as np
import pandera.pandas as pandera

from schemas.input_rules import NUMBER
from schemas.sources import Source
from tasks.ingest.tables.input_table import InputTable

SUMMABLE = ("amount", "paid", "outstanding", "incurred")
MINUS = "-"
"""Stands before a header whose amounts are subtracted."""


def _terms(source: Source) -> dict[str, list[str]]:
    """The headers of each amount that has several."""
    return {
        name: headers
        for name, headers in source.columns.items()
        if name in SUMMABLE and isinstance(headers, list) and len(headers) > 1
    }


def _term_names(name: str, headers: list[str]) -> list[str]:
    return [name, *(f"{name} {number}" for number in range(2, len(headers) + 1))]


def is_term(column: str) -> bool:
    """Whether a column is a further term of a sum, and so not one of the table's own."""
    name, _, number = column.partition(" ")
    return name in SUMMABLE and number.isdigit()


def with_a_column_for_each_term(
    schemas: list[pandera.DataFrameSchema], source: Source
) -> tuple[list[pandera.DataFrameSchema], Source]:
    """The schemas and settings with which the terms are read. A term may be blank."""
    terms = {
        term: header.removeprefix(MINUS)
        for name, headers in _terms(source).items()
        if name in schemas[0].columns
        for term, header in zip(_term_names(name, headers), headers, strict=True)
    }
    if not terms:
        return schemas, source
    columns = {term: pandera.Column(NUMBER, nullable=True) for term in terms}
    extended = [
        pandera.DataFrameSchema(schema.columns | columns, checks=schema.checks)
        for schema in schemas
    ]
    return extended, source.model_copy(update={"columns": source.columns | terms})


def add_up_terms(table: InputTable, schema: pandera.DataFrameSchema, source: Source) -> None:
    """Put the sum in place of each amount's first term. The arguments are the user's own."""
    for name, headers in _terms(source).items():
        signs = [-1.0 if header.startswith(MINUS) else 1.0 for header in headers]
        terms = np.array([table[term] for term in _term_names(name, headers)])
        is_blank = np.isnan(terms).all(axis=0)
        table.values[name] = np.where(is_blank, np.nan, (signs @ np.nan_to_num(terms)).round(6))
        if not schema.columns[name].nullable:
            table.reject(is_blank & table.valid, name, "is empty", "Fill it in, or remove the row.")
