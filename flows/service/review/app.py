"""Put the review page together: its routes, its rules of access and its handling of errors."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from flows.service.review import run_pages, selection_pages
from flows.service.review.access import HEADERS, Access
from flows.service.review.site import Site
from reserving_core.errors import InputError, ReservingError

_STATIC_TYPES = {"review.css": "text/css", "review.js": "text/javascript"}
"""They are named here because Windows may guess a type that browsers then refuse."""


def create_app(site: Site, access: Access) -> FastAPI:
    """The review page of one project."""
    # FastAPI's own documentation pages would load scripts from the internet.
    app = FastAPI(openapi_url=None)
    app.state.site = site
    app.include_router(run_pages.router)
    app.include_router(selection_pages.router)

    @app.middleware("http")
    async def guard(
        request: Request, call_next: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        response = access.refusal(request) or await call_next(request)
        for name, value in HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    @app.get("/static/{name}")
    def static(name: str) -> Response:
        if name not in _STATIC_TYPES:
            raise InputError("unknown_file", "The review page has no such file.")
        content = (Path(__file__).with_name("static") / name).read_bytes()
        return Response(content, media_type=_STATIC_TYPES[name])

    @app.exception_handler(OSError)
    @app.exception_handler(RequestValidationError)
    @app.exception_handler(ReservingError)
    def explain(request: Request, error: Exception) -> Response:
        """Show the cause: as a page, or as JSON if the page's script has asked."""
        status, message = (500 if isinstance(error, OSError) else 400), str(error)
        if isinstance(error, RequestValidationError):
            message = " ".join(f"{one['loc'][-1]}: {one['msg']}." for one in error.errors())
        elif isinstance(error, ReservingError) and error.code.startswith("unknown_"):
            status = 404
        if request.method == "GET":
            return site.page("problem.html", status, message=message)
        return JSONResponse({"message": message}, status)

    return app
