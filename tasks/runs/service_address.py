"""Where a project's service listens, so that a run can link to its report on the review page."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from tasks.store.cache import Store, read_json, replace_json

DEFAULT_REVIEW_PORT = 4300
_ADDRESS_FILE = "service.json"


class ServiceAddress(NamedTuple):
    """The URLs of Prefect's API and of the review page."""

    api: str
    review: str


def service_lock(output: Path) -> FileLock:
    """The lock that `reserving serve` holds for as long as it serves this output folder."""
    return FileLock(Store(output).ensure_folder("") / "serve.lock")


def record_address(output: Path, address: ServiceAddress) -> None:
    replace_json(Store(output).root / _ADDRESS_FILE, address._asdict())


def running_service(output: Path) -> ServiceAddress | None:
    """The address of the service that serves this output folder now, if one does."""
    if address := _last_address(output):
        try:
            service_lock(output).acquire(timeout=0).lock.release()
        except Timeout:
            return address
    return None


def report_url(run_dir: Path) -> str:
    """The address of a run's report, at the place where the project was last served.

    A project that was never served gets the default, so that the link works once it is.
    """
    address = _last_address(run_dir.parents[1])
    page = address.review if address else f"http://127.0.0.1:{DEFAULT_REVIEW_PORT}"
    return f"{page}/runs/{run_dir.name.removeprefix('run=')}/report"


def _last_address(output: Path) -> ServiceAddress | None:
    with suppress(OSError, ValueError, TypeError):
        return ServiceAddress(**read_json(Store(output).root / _ADDRESS_FILE))
    return None
