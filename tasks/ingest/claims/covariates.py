"""Read the covariates that the user declares for claims or policies, such as the driver's age."""

from collections.abc import Mapping

import pandas as pd
import pandera.pandas as pandera

from reserving_core.data.covariates import Covariate, Policies
from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Ints
from schemas.input_rules import NUMBER, TEXT
from schemas.sections.data import WithCovariates
from schemas.sources import Source
from tasks.ingest.tables.input_table import InputTable


def schema_with_covariates(
    table_name: str, schema: pandera.DataFrameSchema, source: Source
) -> pandera.DataFrameSchema:
    """A table's schema, with a column for each declared covariate. Its cells may be empty."""
    if not isinstance(source, WithCovariates) or not source.covariates:
        return schema
    columns = {}
    for name, kind in source.covariates.items():
        if name in schema.columns:
            raise InputError(
                "bad_setting",
                f"data.{table_name}.covariates.{name}: that is the name of a standard column, so "
                "a covariate cannot have it. Declare the covariate under another name, and give "
                f'its header in columns, as in columns = {{ my_{name} = "Your header" }}.',
            )
        columns[name] = pandera.Column(NUMBER if kind == "number" else TEXT, nullable=True)
    return pandera.DataFrameSchema(schema.columns | columns, checks=schema.checks)


def covariates_of(
    table: InputTable, declared: Mapping[str, str], rows: Ints
) -> tuple[Covariate, ...]:
    """The values of each declared covariate in the given rows of a table."""
    return tuple(
        Covariate(name, table[name][rows])
        if kind == "number"
        else Covariate.of_text(name, pd.Series(pd.array(table[name].take(rows), dtype="str")))
        for name, kind in declared.items()
    )


def policy_ids(table: InputTable, rows: Ints) -> pd.Index:
    """The policy ids in the given rows of the claims table or the policies table."""
    return pd.Index(pd.array(table["policy_id"].take(rows), dtype="str"))


def policies_of(table: InputTable, source: WithCovariates, rows: Ints) -> Policies:
    """The terms of cover in the given rows of the policies table, with their covariates."""
    return Policies(
        policy_ids(table, rows),
        table["start_date"][rows],
        table["end_date"][rows],
        covariates_of(table, source.covariates, rows),
    )
