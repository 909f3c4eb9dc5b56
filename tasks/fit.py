"""Stage 3: fit each method that has a model of the claims."""

from pathlib import Path
from typing import Any

from reserving_core.book import Book
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.evidence import NEEDS_CLAIMS
from reserving_core.methods import METHODS
from schemas.settings import Methods
from tasks.packing import pack, unpack
from tasks.store import Artifact, Job
from tasks.wording import naming


def job(segment: str, book: Artifact, methods: Methods) -> Job:
    fits = {name: fit for name in sorted(methods.run) if (fit := METHODS[name].fit)}
    settings = {name: getattr(methods, name) for name in fits}
    code = tuple(fit.__module__ for fit in fits.values())
    return Job(
        "fit", segment, build, {"segment": segment, "book": book, "settings": settings}, code
    )


def build(folder: Path, segment: str, book: Artifact, settings: dict[str, Any]) -> None:
    """Writes one file for each method: its model, or the finding that says why there is none."""
    claims = unpack(book.path) if settings else None
    for name, own in settings.items():
        fit = METHODS[name].fit
        assert fit is not None
        try:
            if not isinstance(claims, Book):
                raise CannotAnswer("needs_claims", NEEDS_CLAIMS)
            with naming(segment, name):
                model = fit(claims, own)
        except CannotAnswer as refusal:
            model = Finding("warning", refusal.code, refusal.message)
        pack(folder / f"{name}.parquet", model)
