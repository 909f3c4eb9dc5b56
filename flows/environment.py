"""Prefect's settings. Importing this module applies them, so it must come before Prefect.

A variable in the environment comes first, then one in `.env`, and then the defaults below.
"""

import os
import urllib.request
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from dotenv import dotenv_values

_DEFAULTS = {
    # A home of our own keeps a profile that points at Prefect Cloud from being used unawares.
    # There is one for each version, because Prefect cannot open a newer version's database, and
    # an auditor must be able to run an older release after a newer one.
    "PREFECT_HOME": str(Path.home() / ".reserving" / f"prefect-{version('prefect')}"),
    # Nothing leaves the machine.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_API_HOST": "127.0.0.1",
    # For a flow that is called from Python with no server. The first start builds a database.
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    # With the stock batch sizes, a temporary server stops before it has recorded the task runs.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "100",
    # Prefect rounds this down to whole seconds, and at zero its server spins a core.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    # The terminal gets our messages. Prefect's full logs, tracebacks included, go to its server.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}


def bypass_proxy_for(*hosts: str) -> None:
    """Reach these hosts directly, even where a company's proxy carries all other requests."""
    proxies = urllib.request.getproxies()
    exempt = [host.strip() for host in proxies.pop("no", "").split(",") if host.strip()]
    if not proxies or "*" in exempt:
        return
    # Once any of these variables is set, Python no longer looks up the proxy in the settings of
    # Windows or macOS. So that proxy is written to the environment too, for the webhook.
    for scheme, url in proxies.items():
        os.environ.setdefault(f"{scheme}_proxy", url)
    os.environ["NO_PROXY"] = os.environ["no_proxy"] = ",".join(dict.fromkeys([*exempt, *hosts]))


def _settings_in_dotenv() -> dict[str, str]:
    """Prefect reads `.env` in the working folder by itself. We must see the same settings."""
    with suppress(OSError, UnicodeDecodeError):
        values = dotenv_values(".env", encoding="utf-8-sig")
        return {
            name.upper(): value
            for name, value in values.items()
            if name.upper().startswith("PREFECT_") and value
        }
    return {}


for _name, _value in (_DEFAULTS | _settings_in_dotenv()).items():
    os.environ.setdefault(_name, _value)
os.environ["PREFECT_HOME"] = str(Path(os.environ["PREFECT_HOME"]).expanduser().absolute())
with suppress(OSError):  # Prefect reports a home that it cannot make, when it needs it.
    Path(os.environ["PREFECT_HOME"]).mkdir(parents=True, exist_ok=True)
bypass_proxy_for("127.0.0.1", "localhost", "::1")
