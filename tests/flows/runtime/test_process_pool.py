"""Jobs in a real worker process."""

from dataclasses import replace

import pytest

from flows.runtime import process_pool
from flows.runtime.batch import Batch, JobsFailed
from flows.runtime.process_pool import ProcessPool
from schemas.settings import Methods
from tasks import fit
from tasks.store.cache import Artifact, Store, file_hash
from tasks.store.packing import pack
from tests.support.books import book_of, portfolio


def test_a_process_gives_the_same_files_and_errors_and_its_death_loses_nothing(
    tmp_path, monkeypatch, capsys
):
    pack(path := tmp_path / "book.parquet", book_of(portfolio(claims_per_year=80, years=4)))
    job = fit.job("motor", Artifact(path, file_hash(path)), Methods(run=["wahl"]))
    failing = replace(job, arguments=job.arguments | {"unknown": 1})
    stores = before, there, afterwards = [Store(tmp_path / name) for name in "abc"]
    for store in stores:
        store.ensure_folder("")
    monkeypatch.setattr(process_pool, "MOST_PROCESSES", 1)
    pool = ProcessPool()
    try:
        pool.compute(Batch(before, [job], False, False))
        pool.grow_to(3)
        pool._free.put(process := pool._free.get(timeout=180))
        with monkeypatch.context() as patch:
            patch.delattr(Store, "compute")  # So that only the other process can do the work.
            with pytest.raises(JobsFailed) as failed:
                pool.compute(Batch(there, [failing, job], True, False))
        assert list(failed.value.args[0]) == [failing.key]
        assert "unknown" in str(failed.value.args[0][failing.key])

        # Its parent's end closes this pipe, and the process must then end by itself.
        process._process.stdin.close()
        assert process._process.wait(60) == 0
        pool.compute(Batch(afterwards, [job], False, False))
    finally:
        pool.close()
    assert "A worker process has stopped" in capsys.readouterr().err
    assert before.find(job).hashes == there.find(job).hashes == afterwards.find(job).hashes
