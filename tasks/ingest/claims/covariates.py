"""The declared covariates of the claims and of the policies."""

import pandas as pd
import pandera.pandas as pandera

from reserving_core.data.covariates import Covariate, Policies
from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Ints
from schemas.data_settings import Source, WithCovariates
from schemas.inputs import NUMBER, TEXT
from tasks.ingest.tables.input_table import InputTable


def with_covariates(
    name: str, schema: pandera.DataFrameSchema, source: Source
) -> pandera.DataFrameSchema:
    if not isinstance(source, WithCovariates) or not source.covariates:
        return schema
    for clash in set(source.covariates) & set(schema.columns):
        raise InputError(
            "bad_setting",
            f"data.{name}.covariates.{clash}: that is one of our own columns. Give the covariate "
            "another name, and map that name to the header in columns.",
        )
    columns = {
        covariate: pandera.Column(NUMBER if kind == "number" else TEXT, nullable=True)
        for covariate, kind in source.covariates.items()
    }
    return pandera.DataFrameSchema(schema.columns | columns, checks=schema.checks)


def covariates_of(table: InputTable, source: WithCovariates, rows: Ints) -> tuple[Covariate, ...]:
    return tuple(
        Covariate(name, table[name][rows])
        if kind == "number"
        else Covariate.of_text(name, pd.Series(pd.array(table[name].take(rows), dtype="str")))
        for name, kind in source.covariates.items()
    )


def policy_ids(table: InputTable, rows: Ints) -> pd.Index:
    return pd.Index(pd.array(table["policy_id"].take(rows), dtype="str"))


def policies_of(table: InputTable, source: WithCovariates, rows: Ints) -> Policies:
    dates = table["start_date"][rows], table["end_date"][rows]
    return Policies(policy_ids(table, rows), *dates, covariates_of(table, source, rows))
