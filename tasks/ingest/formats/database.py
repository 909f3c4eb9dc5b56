"""Save the result of a SQL query as a Parquet file, which is then hashed and read like any other.

Nothing is committed to the database. No message holds the URL, the user's name or the password.
SQLAlchemy is imported inside the functions, so that only those who query a database wait for it.
"""

import os
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, quote_plus

import pyarrow as pa
import pyarrow.parquet as pq

from reserving_core.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import URL

_BATCH_ROWS = 100_000
_CONVERTED_TYPES = (Decimal, datetime)
_POSTGRESQL_DRIVERS = ("psycopg", "psycopg2")
_MAKE_READ_ONLY = {"sqlite": "pragma query_only = on", "postgresql": "set transaction read only"}


def save_query(table: str, url_env: str, query: str, path: Path) -> None:
    """Run a table's query on the database named by the variable `url_env`, and write to `path`."""
    import sqlalchemy

    url_text = os.environ.get(url_env)
    if not url_text:
        raise InputError(
            "missing_url",
            f"[data.{table}] takes its database URL from the environment variable ${url_env}, "
            "which is not set. Set it to a URL like dialect://user:password@host/database.",
        )
    url = _parse_url(url_text)
    if url is None:
        problem = (
            f"${url_env} is not a SQLAlchemy URL. Write dialect://user:password@host/database, "
            "with special characters percent-encoded, such as %40 for @."
        )
    elif url.get_backend_name() == "sqlite" and _is_missing_file(url.database):
        problem = f"the SQLite file named in ${url_env} does not exist. Give its full path."
    else:
        try:
            _run_query(url, query, path)
            return
        except (ImportError, sqlalchemy.exc.NoSuchModuleError) as error:
            problem = _missing_driver(url, url_env, error)
        except sqlalchemy.exc.SQLAlchemyError as error:
            cause = _without_secrets(str(getattr(error, "orig", error)), url, url_text)
            problem = f"the query failed: {cause}\nCheck the query, and the URL in ${url_env}."
    # Raised outside the handlers, so that the driver's own error is not attached to it.
    raise InputError("query_failed", f"[data.{table}]: {problem}")


def _parse_url(text: str) -> "URL | None":
    """The parsed URL, or None if it is malformed."""
    import sqlalchemy

    try:
        url = sqlalchemy.make_url(text)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        return None
    # An unescaped @ would put part of the password into the host's name, and so into messages.
    if "@" in (url.host or "") or (url.password and "@" in (url.database or "")):
        return None
    return _with_installed_driver(url)


def _with_installed_driver(url: "URL") -> "URL":
    """Accept postgres:// as PostgreSQL's own tools do, and use the driver that is installed."""
    backend, _, driver = url.drivername.lower().partition("+")
    if backend not in ("postgres", "postgresql"):
        return url
    # SQLAlchemy's default is psycopg2 in version 2.0 and psycopg from 2.1, whichever is installed.
    driver = driver or next(filter(find_spec, _POSTGRESQL_DRIVERS), _POSTGRESQL_DRIVERS[0])
    return url.set(drivername=f"postgresql+{driver}")


def _missing_driver(url: "URL", url_env: str, error: Exception) -> str:
    """Say which driver is missing, and how to get it."""
    if not isinstance(error, ImportError):
        return (
            f"the kind of database that the URL in ${url_env} starts with is not available. "
            "SQLAlchemy knows postgresql, mssql, oracle, mysql, mariadb and sqlite, each perhaps "
            "with a driver, as in mssql+pyodbc://. For any other, install its SQLAlchemy dialect."
        )
    driver = url.get_driver_name()
    if driver == "psycopg":
        remedy = 'Install it with pip install ".[sql]".'
    elif url.get_backend_name() == "postgresql" and find_spec("psycopg"):
        remedy = "Start the URL with postgresql:// to use psycopg, which is installed."
    else:
        remedy = "Install it with pip, or name another driver in the URL, as in dialect+driver://."
    return f"the driver {driver} for the URL in ${url_env} is not available ({error}). {remedy}"


def _is_missing_file(database: str | None) -> bool:
    """Whether a SQLite file does not exist. SQLite would create an empty one in its place."""
    if not database or database.startswith("file:"):
        return False
    return not Path(database).exists()


def _run_query(url: "URL", query: str, path: Path) -> None:
    import sqlalchemy

    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:
        if make_read_only := _MAKE_READ_ONLY.get(url.get_backend_name()):
            connection.exec_driver_sql(make_read_only)
        options = {"no_parameters": True, "yield_per": _BATCH_ROWS}
        result = connection.exec_driver_sql(query, execution_options=options)
        _write_parquet(list(result.keys()), result.partitions(_BATCH_ROWS), path)


def _without_secrets(message: str, url: "URL", url_text: str) -> str:
    """A driver's message with *** for the URL, and for its user, password and options."""
    options = [value for values in url.normalized_query.values() for value in values]
    option_parts = [part.partition("=")[2] for option in options for part in option.split(";")]
    secrets = filter(None, [url_text, url.password, url.username, *options, *option_parts])
    spellings = {form for secret in secrets for form in (secret, quote(secret), quote_plus(secret))}
    for spelling in sorted(spellings, key=len, reverse=True):
        message = message.replace(spelling, "***")
    return message.strip()


def _write_parquet(names: list[str], batches: Iterable[Sequence[Any]], path: Path) -> None:
    """Write batches of database rows as the columns of one Parquet file."""
    chunks_by_column: list[list[pa.Array]] = [[] for _ in names]
    for rows in batches:
        for chunks, values in zip(chunks_by_column, zip(*rows, strict=True), strict=True):
            chunks.append(_to_arrow(values))
    columns = [_with_common_type(chunks) for chunks in chunks_by_column]
    pq.write_table(pa.Table.from_arrays(columns, names), path)


def _to_arrow(values: Sequence[Any]) -> pa.Array:
    """A typed array if the values agree, and else text. SQLite lets a column mix its types."""
    values = [_plain(value) if isinstance(value, _CONVERTED_TYPES) else value for value in values]
    try:
        array = pa.array(values)
        if not isinstance(array.type, pa.BaseExtensionType):
            return array
    except (pa.ArrowInvalid, pa.ArrowTypeError, OverflowError):
        pass
    return pa.array([None if value is None else str(value) for value in values], pa.string())


def _plain(value: Decimal | datetime) -> int | float | datetime:
    """A decimal as a number, and a timestamp as it is written, without its offset from UTC.

    Arrow would convert a whole column to the first row's offset, and so move some of its dates.
    """
    if isinstance(value, datetime):
        return value.replace(tzinfo=None) if value.tzinfo else value
    return int(value) if value.is_finite() and value == int(value) else float(value)


def _with_common_type(chunks: list[pa.Array]) -> pa.ChunkedArray:
    """One column from its batches. Integers with floats give floats, and other mixtures text."""
    types = {chunk.type for chunk in chunks} - {pa.null()}
    if types == {pa.int64(), pa.float64()}:
        types = {pa.float64()}
    common_type = types.pop() if len(types) == 1 else pa.string()
    return pa.chunked_array([chunk.cast(common_type) for chunk in chunks], common_type)
