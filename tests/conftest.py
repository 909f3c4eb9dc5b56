import gc
import os
import tempfile

import pytest
from hypothesis import HealthCheck, settings

# Before anything can import Prefect: no test may touch the user's own server or home.
os.environ.pop("PREFECT_API_URL", None)
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="reserving-tests-")

import flows.environment  # noqa: F401
from flows.runtime import process_pool
from flows.runtime.server import temporary_server
from tests.support.project import SHARED, Project

# As in the command: the libraries hold millions of objects, which the collector would keep walking.
gc.set_threshold(100_000)

# A worker process would not see what a test has patched. Their own test turns them on.
process_pool.MOST_PROCESSES = 0

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture(scope="module")
def brief_reports():
    """As with hundreds of segments. Charts take most of a small run's time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tasks.report.html.page.MOST_SEGMENTS", 0)
        patch.setattr("tasks.report.html.page.CHARTED_AMONG_MANY", 0)
        yield


@pytest.fixture(scope="session")
def api_url():
    """Of the server that the commands in this process use."""
    (server := temporary_server()).await_start()
    return f"{server.url}/api"


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip(f"third-party data is not at {SHARED}; set RESERVING_TEST_DATA")
    return SHARED
