"""Parquet as Spark, Hive and pandas write it: folders, partitions and timestamps."""

import io
from datetime import UTC, datetime

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from tasks.ingest.values.dates import parse_dates
from tests.support.project import CLAIMS


@pytest.fixture
def clean(project):
    return project.setup().content()


def claims_frame():
    return pd.read_csv(io.StringIO(CLAIMS))


def partitioned(project, frame, path, *settings, by=("segment",)):
    folder = project.folder / "claims"
    frame.to_parquet(folder, partition_cols=list(by))
    (folder / "_SUCCESS").touch()
    (folder / ".part-0.parquet.crc").write_bytes(b"crc")
    return project.setup(f"data.claims.path = '{path}'", *settings, claims=None)


@pytest.mark.parametrize(
    "path", ["claims", "claims/", "claims/*", "claims/**", "claims/*/*/*.parquet"]
)
def test_partition_folders_give_their_columns(project, clean, path):
    by = ("segment", "report_date")
    assert partitioned(project, claims_frame(), path, by=by).content() == clean


def test_a_partition_column_can_be_mapped_and_its_values_are_unescaped(project):
    frame = claims_frame().rename(columns={"segment": "Line"})
    frame["Line"] = ["fire/theft", "fire/theft", None]
    partitioned(project, frame, "claims", "data.claims.columns.segment = 'Line'", by=["Line"])
    assert project.selection().segments == ["fire/theft"]
    assert "__HIVE_DEFAULT_PARTITION__/" in project.refusal()


def test_partitioned_text_files_keep_their_segments_too(project, clean):
    for segment, rows in claims_frame().groupby("segment"):
        (folder := project.folder / f"segment={segment}").mkdir()
        rows.drop(columns="segment").to_csv(folder / "claims.csv", index=False)
    assert project.setup("data.claims.path = '*/claims.csv'", claims=None).content() == clean


@pytest.mark.parametrize("path", ["claims", "claims/*/*.parquet"])
def test_a_delta_table_is_refused_since_it_keeps_deleted_rows(project, path):
    partitioned(project, claims_frame(), path)
    (project.folder / "claims" / "_delta_log").mkdir()
    assert "is a table of Delta Lake" in project.refusal()


def with_timestamps(project, column, moments, **options):
    table = pa.Table.from_pandas(claims_frame().drop(columns=column))
    table = table.append_column(column, pa.array(moments, pa.timestamp("us")))
    pq.write_table(table, project.folder / "claims.parquet", store_schema=False, **options)
    return project.setup("data.claims.path = 'claims.parquet'", claims=None)


@pytest.mark.parametrize("never", [datetime(9999, 12, 31), datetime(9999, 12, 30, 23)])
def test_the_end_of_time_in_int96_means_an_open_claim(project, clean, never):
    moments = [datetime(2019, 3, 25), never, datetime(2020, 3, 13)]
    with_timestamps(project, "settlement_date", moments, use_deprecated_int96_timestamps=True)
    assert project.content() == clean
    assert project.check().code == 0


def test_local_midnights_stored_in_utc_get_a_warning_and_real_times_do_not(project):
    moments = [datetime(2019, 1, 14, 23), datetime(2019, 6, 29, 22), datetime(2020, 2, 28, 23)]
    findings = with_timestamps(project, "accident_date", moments).findings("warning")
    assert "'accident_date' has the time 22:00 or 23:00" in findings["utc_dates"]
    moments[0] = datetime(2019, 1, 14, 16)
    assert "utc_dates" not in with_timestamps(project, "accident_date", moments).findings()


def test_time_zones_are_applied_where_arrow_has_no_database_of_them(monkeypatch):
    def as_on_windows(column):
        raise pa.ArrowInvalid("Cannot locate timezone 'Europe/Berlin'")

    monkeypatch.setattr(pc, "local_timestamp", as_on_windows)
    moments = [(2025, 9, 30, 22), (2025, 12, 31, 22), (9999, 12, 31, 23)]
    values = [*(datetime(*moment, tzinfo=UTC) for moment in moments), None]
    column = pa.chunked_array([values], pa.timestamp("us", "Europe/Berlin"))
    parsed = parse_dates(column, False, None, None)
    assert parsed.values.astype(str).tolist() == ["2025-10-01", "2025-12-31", "NaT", "NaT"]
    assert not parsed.faults
