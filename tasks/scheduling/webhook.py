"""Tell a webhook how a scheduled run ended.

Reserves are confidential and messages may quote claims, so it is sent neither. Its URL is a
secret too, and appears in no message.
"""

import os
import time
from datetime import date

import httpx

from reserving_core.errors import InputError

ATTEMPTS, SECONDS_TO_ANSWER = 3, 10


def url_in(variable: str) -> str:
    """Read the webhook's URL from the environment variable of this name."""
    if not (url := os.environ.get(variable, "")).startswith(("http://", "https://")):
        message = f"schedule.webhook_env names ${variable}, which holds no http(s) URL. Set it."
        raise InputError("missing_url", message)
    return url


def notify(
    variable: str, valuation_date: date, run_dir: str | None, error: str | None
) -> str | None:
    """Send the outcome of a run. Returns None, or the reason why it could not be delivered."""
    outcome = f"failed ({error}). Its log has the cause." if error else f"is in {run_dir}"
    message = {
        "text": f"The reserving run for {valuation_date} {outcome}",
        "status": "failure" if error else "success",
        "valuation_date": valuation_date.isoformat(),
        "run_dir": run_dir,
        "error": error,
    }
    for attempt in range(ATTEMPTS):
        time.sleep(attempt)
        try:
            reply = httpx.post(url_in(variable), json=message, timeout=SECONDS_TO_ANSWER)
        except InputError as unset:
            return unset.message
        except (httpx.HTTPError, httpx.InvalidURL) as failure:
            problem = type(failure).__name__
            continue
        if reply.is_success:
            return None
        problem = f"status {reply.status_code}"
    return f"The webhook in ${variable} was not reached: {problem}."
