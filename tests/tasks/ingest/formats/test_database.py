"""Queries against SQLite, and against a PostgreSQL server that the test starts."""

import contextlib
import getpass
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import pytest
import sqlalchemy

from tasks.ingest.formats import database as database_reader
from tests.support.project import command

PASSWORD = "qu1ncunx/p@ss"
ENCODED = "qu1ncunx%2Fp%40ss"
STATEMENTS = [
    """create table claims
       (claim_id text, loss date, report_date timestamp, settlement_date date, segment text)""",
    """insert into claims values ('A1', '2019-01-15', '2019-01-20 10:30:00', '2019-03-25', 'motor'),
       ('A2', '2019-06-30', '2019-07-14', '9999-12-31', 'motor'),
       ('A3', '2020-02-29', '2020-03-13', '2020-03-13', 'home')""",
    "create table payments (claim_id text, payment_date date, amount numeric(12, 2))",
    """insert into payments values ('A1', '2019-02-17', 1234.5), ('A1', '2019-03-25', -250),
       ('A2', '2020-01-31', 12000.25)""",
]
SETTINGS = [
    "data.claims.url_env = 'CLAIMS_DB'",
    "data.claims.query = \"select *, loss as accident_date from claims where segment like '%o%'\"",
    "data.payments = { url_env = 'CLAIMS_DB', query = 'select * from payments' }",
]


def fill(url):
    with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).begin() as connection:
        for statement in STATEMENTS:
            connection.exec_driver_sql(statement)
    return url


@pytest.fixture(scope="module")
def postgresql():
    initdb = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    if initdb is None:
        assert not os.environ.get("CI"), "CI must install PostgreSQL"
        pytest.skip("PostgreSQL's initdb is not installed")
    # The server refuses to run as root.
    user = "postgres" if getpass.getuser() == "root" else None
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def run(tool, *arguments):
            line = [Path(initdb).with_name(tool), "-D", "data", *arguments]
            subprocess.run(line, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run(
            "initdb",
            "-U",
            "actuary_7",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-E",
            "UTF8",
            "-N",
        )
        run("pg_ctl", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k ''", "start")
        try:
            yield fill(f"postgresql+psycopg://actuary_7:{ENCODED}@127.0.0.1:{port}/postgres")
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")


@pytest.fixture
def sqlite(tmp_path):
    return fill(f"sqlite:///{tmp_path / 'claims.db'}")


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_a_query_gives_the_same_book_as_files(project, monkeypatch, request, database):
    expected = project.setup().content()
    monkeypatch.setenv("CLAIMS_DB", request.getfixturevalue(database))
    assert project.setup(*SETTINGS, claims=None, payments=None).content() == expected


def test_a_run_is_cached_on_the_querys_result_and_stores_no_credentials(
    project, monkeypatch, postgresql
):
    monkeypatch.setenv("CLAIMS_DB", postgresql)
    project.setup(
        *SETTINGS,
        "capital.scenarios = 0",
        "data.exclude_segments = ['home']",
        claims=None,
        payments=None,
    )
    first, second = (command("run", project.config) for _ in range(2))
    assert ("ingest: Completed" in first.err, "ingest: Cached" in second.err) == (True, True)
    assert second.code == 0, second.err
    monkeypatch.setenv("CLAIMS_DB", postgresql.replace(ENCODED, f"{ENCODED}x"))
    failed = command("run", project.config)
    assert failed.code == 2

    files = [
        p for root in (project.folder, Path(os.environ["PREFECT_HOME"])) for p in root.rglob("*")
    ]
    written = b"".join(path.read_bytes() for path in files if path.is_file())
    for secret in ("qu1ncunx", "actuary_7"):
        assert secret.encode() not in written
        assert secret not in first.out + first.err + failed.err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda url: url.replace(ENCODED, "qu1ncunx"), "authentication failed"),
        (lambda url: url.replace(ENCODED, "p@qu1ncunx"), "percent-encoded"),
        (lambda url: url.replace("://", ":"), "is not a SQLAlchemy URL"),
        (lambda url: url.replace("postgresql+psycopg", "nosuch"), "not available"),
        (lambda url: "sqlite:///qu1ncunx.db", "does not exist"),
        (lambda url: "", "$CLAIMS_DB, which is not set"),
    ],
)
def test_a_failure_gives_its_cause_and_no_credentials(
    project, monkeypatch, postgresql, change, message
):
    monkeypatch.setenv("CLAIMS_DB", change(postgresql))
    refusal = project.setup(*SETTINGS, claims=None, payments=None).refusal()
    assert message in refusal
    assert "qu1ncunx" not in refusal
    assert "actuary_7" not in refusal


@pytest.mark.parametrize("key", ["path", "url_env", "url"])
def test_a_url_put_in_the_configuration_is_refused_and_not_echoed(project, key):
    line = f"data.exposure.{key} = 'postgresql://me:qu1ncunx@localhost/claims'"
    assert "qu1ncunx" not in project.setup(line).refusal()


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
@pytest.mark.parametrize("query", ["delete from payments returning *", "drop table payments"])
def test_a_query_changes_nothing(project, monkeypatch, request, database, query):
    monkeypatch.setenv("CLAIMS_DB", request.getfixturevalue(database))
    project.setup(*SETTINGS, claims=None, payments=None).check(f"--set=data.payments.query={query}")
    assert project.check().json["paid_total"] == 12984.75


def test_timestamps_with_mixed_offsets_keep_the_dates_that_they_show(project, monkeypatch, sqlite):
    # With this converter, SQLite gives timestamps with offsets, as a server's driver does.
    monkeypatch.setitem(
        sqlite3.converters, "ZONED", lambda text: datetime.fromisoformat(text.decode())
    )
    with contextlib.closing(sqlite3.connect(project.folder / "claims.db")) as connection:
        connection.executescript(
            """create table paid (claim_id text, payment_date zoned, amount real);
               insert into paid values ('A2', '2020-01-01 00:00+01:00', 1),
               ('A2', '2020-10-01 00:00+02:00', 2), ('A2', '2020-12-31 23:30-05:00', 3)"""
        )
    monkeypatch.setenv("CLAIMS_DB", f"{sqlite}?detect_types={sqlite3.PARSE_DECLTYPES}")
    project.setup(SETTINGS[2].replace("from payments", "from paid"), payments=None)
    assert [row[1] for row in project.content()[1]] == ["2020-01-01", "2020-10-01", "2020-12-31"]


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgres+psycopg"])
def test_each_spelling_of_postgresql_uses_the_installed_driver(
    project, monkeypatch, sqlite, scheme
):
    drivers = []
    create_engine = sqlalchemy.create_engine

    def run_on_sqlite(url, query, path):
        drivers.append(create_engine(url).driver)
        run_query(sqlalchemy.make_url(sqlite), query, path)

    run_query = database_reader._run_query
    monkeypatch.setattr(database_reader, "_run_query", run_on_sqlite)
    monkeypatch.setenv("CLAIMS_DB", f"{scheme}://me:secret@localhost/claims")
    assert project.setup(SETTINGS[2], payments=None).check().json["paid_total"] == 12984.75
    assert drivers == ["psycopg"]


def test_a_missing_driver_is_named_and_an_installed_one_is_offered(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "pg8000", None)
    monkeypatch.setenv("CLAIMS_DB", "postgresql+pg8000://me:secret@localhost/claims")
    refusal = project.setup(SETTINGS[2], payments=None).refusal()
    assert "the driver pg8000" in refusal
    assert "psycopg, which is installed" in refusal
