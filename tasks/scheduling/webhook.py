"""Tell a webhook how a scheduled run ended.

Reserves are confidential and messages may quote claims, so it is sent neither. Its URL is a
secret too, and appears in no message.
"""

import os
import time
from datetime import date
from typing import Any

import httpx

from reserving_core.errors import InputError
from schemas.sections.operation import Schedule

ATTEMPTS, SECONDS_TO_ANSWER = 3, 10
_TEAMS_DOMAINS = (".logic.azure.com", ".powerplatform.com", ".webhook.office.com")


def url_in(variable: str) -> str:
    """Read the webhook's URL from the environment variable of this name."""
    if not (url := os.environ.get(variable, "")).startswith(("http://", "https://")):
        message = f"schedule.webhook_env names ${variable}, which holds no http(s) URL. Set it."
        raise InputError("missing_url", message)
    return url


def notify(
    schedule: Schedule, valuation_date: date, run_dir: str | None, error: str | None
) -> str | None:
    """Send the outcome of a run, if there is a webhook. Returns why that failed, or None."""
    if not (variable := schedule.webhook_env):
        return None
    outcome = f"failed ({error}). Its log has the cause." if error else f"is in {run_dir}"
    text = f"The reserving run for {valuation_date} {outcome}"
    message = {
        "text": text,
        "status": "failure" if error else "success",
        "valuation_date": valuation_date.isoformat(),
        "run_dir": run_dir,
        "error": error,
    }
    for attempt in range(ATTEMPTS):
        time.sleep(attempt)
        try:
            url = url_in(variable)
            card = _teams_card(text) if is_for_teams(url, schedule.webhook_format) else {}
            reply = httpx.post(url, json=message | card, timeout=SECONDS_TO_ANSWER)
        except InputError as unset:
            return unset.message
        except (httpx.HTTPError, httpx.InvalidURL) as failure:
            problem = type(failure).__name__
            continue
        if reply.is_success:
            return None
        problem = f"status {reply.status_code}"
    return f"The webhook in ${variable} was not reached: {problem}."


def is_for_teams(url: str, webhook_format: str) -> bool:
    """Whether the setting says so, or else the address is one of Microsoft's for webhooks."""
    if webhook_format == "auto":
        return httpx.URL(url).host.endswith(_TEAMS_DOMAINS)
    return webhook_format == "teams"


def _teams_card(text: str) -> dict[str, Any]:
    """A Teams workflow accepts any JSON, but posts nothing unless it holds an Adaptive Card."""
    card = {
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [{"type": "TextBlock", "text": text, "wrap": True}],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}
