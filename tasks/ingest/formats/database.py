"""Copy the result of a SQL query to a Parquet file, which is then read like any other."""

import os
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus

import pyarrow as pa
import pyarrow.parquet as pq

from reserving_core.errors import InputError

_BATCH = 100_000
_READ_ONLY = {"sqlite": "pragma query_only = on", "postgresql": "set transaction read only"}
_INSTALL = 'Install its driver; for PostgreSQL, pip install ".[sql]".'


def save_query(table: str, url_env: str, query: str, path: Path) -> None:
    """Nothing is committed. No message holds the URL, the user's name or the password."""
    import sqlalchemy  # Only those who query a database wait for it to load.

    place = f"[data.{table}]"
    if not (text := os.environ.get(url_env)):
        message = f"{place} takes its database URL from ${url_env}, which is not set. Set it."
        raise InputError("missing_url", message)
    try:
        url = sqlalchemy.make_url(text)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        url = None
    # An unescaped @ would put part of the password into the host's name, and so into messages.
    if url is None or "@" in (url.host or "") + (url.database or "") * bool(url.password):
        problem = (
            f"${url_env} is not a SQLAlchemy URL. Write dialect://user:password@host/database, "
            "with special characters percent-encoded."
        )
    elif url.get_backend_name() == "sqlite" and _is_missing(url.database):
        problem = f"the SQLite file named in ${url_env} does not exist. Give its full path."
    else:
        try:
            engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
            with engine.connect() as connection:
                if read_only := _READ_ONLY.get(url.get_backend_name()):
                    connection.exec_driver_sql(read_only)
                options = {"no_parameters": True, "yield_per": _BATCH}
                result = connection.exec_driver_sql(query, execution_options=options)
                _write(list(result.keys()), result.partitions(_BATCH), path)
            return
        except (ImportError, sqlalchemy.exc.NoSuchModuleError):
            problem = f"this kind of database is not available. {_INSTALL}"
        except sqlalchemy.exc.SQLAlchemyError as error:
            cause = _without_secrets(str(getattr(error, "orig", error)), url, text)
            problem = f"the query failed: {cause}\nCheck the query, and the URL in ${url_env}."
    # Raised outside the handlers, so that the driver's own error is not attached to it.
    raise InputError("query_failed", f"{place}: {problem}")


def _is_missing(database: str | None) -> bool:
    """SQLite would create an empty database in its place."""
    return bool(database) and not (
        str(database).startswith("file:") or Path(str(database)).exists()
    )


def _without_secrets(message: str, url: Any, text: str) -> str:
    options = [value for values in url.normalized_query.values() for value in values]
    parts = [part.partition("=")[2] for option in options for part in option.split(";")]
    secrets = {text, url.password, url.username, *options, *parts} - {None, ""}
    forms = {form for secret in secrets for form in (secret, quote(secret), quote_plus(secret))}
    for form in sorted(forms, key=len, reverse=True):
        message = message.replace(form, "***")
    return message.strip()


def _write(names: list[str], batches: Any, path: Path) -> None:
    chunks: list[list[pa.Array]] = [[] for _ in names]
    for rows in batches:
        for column, values in zip(chunks, zip(*rows, strict=True), strict=True):
            column.append(_array(values))
    pq.write_table(pa.Table.from_arrays([_join(column) for column in chunks], names), path)


def _array(values: Sequence[Any]) -> pa.Array:
    """Typed where the values agree. SQLite lets a column mix text and numbers."""
    values = [_number(value) if isinstance(value, Decimal) else value for value in values]
    try:
        array = pa.array(values)
        if not isinstance(array.type, pa.BaseExtensionType):
            return array
    except (pa.ArrowInvalid, pa.ArrowTypeError, OverflowError):
        pass
    return pa.array([None if value is None else str(value) for value in values], pa.string())


def _number(value: Decimal) -> int | float:
    return int(value) if value.is_finite() and value == int(value) else float(value)


def _join(chunks: list[pa.Array]) -> pa.ChunkedArray:
    types = {chunk.type for chunk in chunks} - {pa.null()}
    if types == {pa.int64(), pa.float64()}:
        types = {pa.float64()}
    common = types.pop() if len(types) == 1 else pa.string()
    return pa.chunked_array([chunk.cast(common) for chunk in chunks], common)
