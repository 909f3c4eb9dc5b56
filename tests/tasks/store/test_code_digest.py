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


def stage_keys():
    """Each stage's cache key, from the source code as it is now on disk."""
    for cached in (
        code_digest.code_digest,
        code_digest._read_module,
        code_digest._module_paths,
        code_digest._template_text,
    ):
        cached.cache_clear()
    settings = Settings.model_validate({"data": {"claims": {"path": "x"}}})
    file = Artifact(None, "same content")
    fitted = CacheEntry("", None, Path(), {}, 0)
    built_triangles = CacheEntry("", None, Path(), {triangles.TRIANGLES_FILE: ""}, 0)
    jobs = [
        ingest.job(settings.data, {}, date(2020, 12, 31), 12),
        triangles.job("a", file, settings.triangles),
        fit.job("a", file, settings.methods),
        reserve.job("a", file, built_triangles, fitted, settings.methods, None),
        *capital.jobs("a", file, None, settings.capital),
        run_off.job("a", file, settings.run_off),
        report.job(settings, None, file, []),
    ]
    return {job.stage: job.key for job in jobs}


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("tasks/ingest/values/dates.py", {"ingest"}),
        ("reserving_core/claim_level/micro.py", {"fit", "reserve"}),
        ("reserving_core/triangles/development/mack_tests.py", {"report", "reserve"}),
        # The bootstrap of a one-year risk is fitted by this projection.
        (
            "reserving_core/triangles/development/mack_projection.py",
            {"report", "reserve", "capital"},
        ),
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
        changed = stage_keys()
    assert {stage for stage, key in stage_keys().items() if changed[stage] != key} == stages
