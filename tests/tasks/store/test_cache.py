from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import reserving_core as rc
from schemas.settings import TriangleSettings
from tasks import triangles
from tasks.store.cache import Artifact, Store, file_hash
from tasks.store.packing import pack, unpack
from tests.support.books import book_of, portfolio


@pytest.fixture
def job(tmp_path):
    pack(path := tmp_path / "book.parquet", book_of(portfolio(claims_per_year=30)))
    return triangles.job("all", Artifact(path, file_hash(path)), TriangleSettings())


def test_a_packed_book_comes_back_the_same(tmp_path):
    simulated = portfolio(claims_per_year=50)
    book = book_of(simulated, exposure=simulated.exposure)
    pack(tmp_path / "book.parquet", book)
    unpacked = unpack(tmp_path / "book.parquet")
    assert unpacked.claim_id.equals(book.claim_id)
    np.testing.assert_array_equal(unpacked.settlement_date, book.settlement_date)
    assert rc.reserve(unpacked).reserve == rc.reserve(book).reserve


def test_a_job_that_fails_leaves_nothing(tmp_path, job):
    job.arguments["book"].path.write_bytes(b"damaged")
    store = Store(tmp_path / "runs")
    with pytest.raises(ValueError, match="Parquet"):
        store.compute(job)
    assert store.find(job) is None
    assert not [path for path in store.root.rglob("*") if path.is_file()]


def test_writers_racing_on_one_key_all_get_the_whole_entry(tmp_path, job):
    store = Store(tmp_path / "runs")
    with ThreadPoolExecutor(4) as pool:
        entries = list(pool.map(store.compute, [job] * 4))
    assert entries == [store.find(job)] * 4
