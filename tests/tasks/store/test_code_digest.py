import shutil
from datetime import date
from pathlib import Path

import pytest

from schemas.settings import Settings
from tasks import capital, fit, reserve, run_off, triangles
from tasks.ingest import stage as ingest
from tasks.report import stage as report
from tasks.store import code_digest
from tasks.store.cache import Artifact, CacheEntry


def keys():
    for cached in (
        code_digest.code_digest,
        code_digest._read,
        code_digest._files,
        code_digest._templates,
    ):
        cached.cache_clear()
    own = Settings.model_validate({"data": {"claims": {"path": "x"}}})
    file, entry = Artifact(None, "same content"), CacheEntry("", None, Path(), {}, 0)
    held = CacheEntry("", None, Path(), {triangles.PACKED: ""}, 0)
    jobs = [
        ingest.job(own.data, {}, date(2020, 12, 31), 12),
        triangles.job("a", file, own.triangles),
        fit.job("a", file, own.methods),
        reserve.job("a", file, held, entry, own.methods, None),
        *capital.jobs("a", file, None, own.capital),
        run_off.job("a", file, own.run_off),
        report.job(own, None, file, []),
    ]
    return {job.stage: job.key for job in jobs}


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("tasks/ingest/values/dates.py", {"ingest"}),
        ("reserving_core/claim_level/micro.py", {"fit"}),
        ("reserving_core/triangles/development/mack_projection.py", {"reserve"}),
        (
            "reserving_core/claim_level/development/open_claim_reserve.py",
            {"fit", "reserve", "capital", "run_off"},
        ),
        ("reserving_core/capital/engines/reference.py", {"capital"}),
        ("tasks/report/html/report.css", {"report"}),
        ("flows/cli/parser.py", set()),
    ],
)
def test_changed_code_changes_the_keys_of_just_the_stages_that_run_it(tmp_path, file, stages):
    for package in ("flows", "reserving_core", "schemas", "tasks"):
        shutil.copytree(
            code_digest.ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.pyc")
        )
    with (tmp_path / file).open("a") as source:
        source.write("\nCHANGED = True\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(code_digest, "ROOT", tmp_path)
        changed = keys()
    assert {stage for stage, key in keys().items() if changed[stage] != key} == stages
