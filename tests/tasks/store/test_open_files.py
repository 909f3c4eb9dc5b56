"""Windows refuses to rename a file that another program has open."""

from pathlib import Path

import pytest

from tasks.store import cache


@pytest.fixture
def held_open(monkeypatch):
    """Makes the next renames fail as on Windows, this many times."""
    real_replace = Path.replace
    monkeypatch.setattr(cache.time, "sleep", lambda seconds: None)

    def refuse(times):
        refusals = iter(range(times))

        def replace(source, target):
            if next(refusals, None) is not None:
                raise PermissionError(13, "Access is denied")
            return real_replace(source, target)

        monkeypatch.setattr(Path, "replace", replace)

    return refuse


def write_answer(folder):
    cache.write_json(folder / "answer.json", 42)


def test_a_result_is_stored_although_a_scanner_holds_it_for_a_moment(tmp_path, held_open):
    job = cache.Job("stage", None, write_answer, {})
    vars(job)["key"] = "key"  # The code of a test cannot be hashed.
    held_open(3)
    entry = cache.Store(tmp_path).compute(job)
    assert entry["answer.json"].path.read_bytes() == b"42\n"


def test_a_file_that_stays_open_keeps_its_content_and_the_error_is_raised(tmp_path, held_open):
    cache.write_json(path := tmp_path / "booked.json", "old")
    held_open(100)
    with pytest.raises(PermissionError):
        cache.replace_json(path, "new")
    assert (cache.read_json(path), list(tmp_path.iterdir())) == ("old", [path])
