"""Decide which requests the review page accepts.

A browser will send a request to this machine for any site that the user has open. So a request must
name this server as its Host, which defeats DNS rebinding, and must come from the page itself.
Another site may only link to it, as Prefect's UI does.
"""

import base64
import hmac
import ipaddress
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import Request
from fastapi.responses import PlainTextResponse

URL_VARIABLE = "RESERVING_REVIEW_URL"
"""The address at which users reach the page, if that is through a proxy or by another name."""
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
"""Every reply has them. Only the page's own script runs, and nothing is fetched elsewhere."""
REPORT_POLICY = (
    "sandbox allow-modals; default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "frame-ancestors 'self'"
)
"""A stored report may come from anywhere, so it runs no script and has no access to the page."""


@dataclass(frozen=True)
class Access:
    """The rules of one server."""

    url: str
    """The address under which the page is announced."""
    is_loopback: bool = True
    login: str = ""
    """The `user:password` that every request needs. With none, no login is asked for."""

    def refusal(self, request: Request) -> PlainTextResponse | None:
        """The reply to a request that is not accepted, or None if it is."""
        headers = request.headers
        if not self._is_own_host(host := headers.get("host", "")):
            message = f"The review page is at {self.url}. For another name, set {URL_VARIABLE}."
            return PlainTextResponse(message, 403)
        is_reading = request.method in ("GET", "HEAD")
        is_link = is_reading and headers.get("sec-fetch-dest") == "document"
        from_elsewhere = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        origin = headers.get("origin")
        own = (None, f"http://{host}", f"https://{host}", "{}://{}".format(*urlsplit(self.url)))
        if origin not in own or (from_elsewhere and not is_link):
            return PlainTextResponse("A request from another site is not accepted.", 403)
        if self.login and not self._is_logged_in(headers.get("authorization", "")):
            challenge = {"WWW-Authenticate": 'Basic realm="Reserving", charset="UTF-8"'}
            return PlainTextResponse("Log in as for Prefect's server.", 401, challenge)
        # No form on another site can send JSON, even in a browser that names no origin.
        if not is_reading and not headers.get("content-type", "").startswith("application/json"):
            return PlainTextResponse("Send JSON.", 415)
        return None

    def _is_own_host(self, host: str) -> bool:
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            if name in ("localhost", urlsplit(self.url).hostname):
                return True
            return ipaddress.ip_address(name).is_loopback or not self.is_loopback
        return False

    def _is_logged_in(self, authorization: str) -> bool:
        expected = b"Basic " + base64.b64encode(self.login.encode())
        return hmac.compare_digest(authorization.encode(), expected)
