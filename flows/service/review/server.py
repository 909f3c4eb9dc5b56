"""Serve the review page from a thread of `reserving serve`."""

import contextvars
import logging
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import uvicorn
from fastapi import FastAPI

from flows.service.review.access import URL_VARIABLE
from reserving_core.errors import InputError
from tasks.runs.service_address import DEFAULT_REVIEW_PORT

SECONDS_TO_STOP = 5


def listen(host: str, port: int | None) -> socket.socket:
    """Take the page's port. If none is given and the default is in use, take any that is free."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if port is None:
        with suppress(OSError):
            return socket.create_server((host, DEFAULT_REVIEW_PORT), family=family)
    try:
        return socket.create_server((host, port or 0), family=family)
    except (OSError, OverflowError) as error:
        message = (
            f"The review page cannot listen on {host}, port {port}: {error}. Choose another with "
            "--review-port."
        )
        raise InputError("bad_address", message) from None


def announced_url(host: str, port: int) -> str:
    """The address that users are given, and to which Prefect's runs link."""
    if url := os.environ.get(URL_VARIABLE, "").rstrip("/"):
        if not url.startswith(("http://", "https://")) or url.count("/") != 2:
            message = (
                f"Set {URL_VARIABLE} to an address with no path, like https://reserves.example."
            )
            raise InputError("bad_address", message)
        return url
    name = socket.gethostname() if host in ("0.0.0.0", "::") else host
    return f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"


@contextmanager
def serving(app: FastAPI, listener: socket.socket) -> Iterator[None]:
    """Answer requests on `listener` for the length of the block."""
    # Prefect keeps its own log off the terminal, but a fault of the page must show there.
    logging.getLogger("uvicorn.error").addHandler(logging.StreamHandler())
    server = uvicorn.Server(
        uvicorn.Config(app, log_level="error", log_config=None, timeout_graceful_shutdown=2)
    )
    # The context holds Prefect's settings, and among them the address of its server.
    context = contextvars.copy_context()
    thread = threading.Thread(target=context.run, args=(server.run, [listener]), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(SECONDS_TO_STOP)
