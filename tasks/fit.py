"""Stage 3: fit each method that has a model of the claims."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from reserving_core.data.book import Book
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.methods import METHODS
from reserving_core.results.method_input import NEEDS_CLAIMS
from schemas.settings import Methods
from tasks.store.cache import Artifact, CacheEntry, Job
from tasks.store.packing import pack, unpack
from tasks.text.wording import errors_prefixed_with

CLAIMS_FOR_THREADS = 200_000
Done = TypeVar("Done")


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

    def write(name: str) -> None:
        fit = METHODS[name].fit
        assert fit is not None
        try:
            if not isinstance(claims, Book):
                raise CannotAnswer("needs_claims", NEEDS_CLAIMS)
            with errors_prefixed_with(segment, name):
                model = fit(claims, settings[name])
        except CannotAnswer as refusal:
            model = Finding("warning", refusal.code, refusal.message)
        pack(folder / f"{name}.parquet", model)

    each_method(write, settings, claims)


def each_method(work: Callable[[str], Done], names: Iterable[str], data: object) -> list[Done]:
    """Side by side on a large book, where the time goes on arrays and not on Python."""
    if not isinstance(data, Book) or len(data.claim_id) < CLAIMS_FOR_THREADS:
        return list(map(work, names))
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(work, names))


def stored_model(file: Artifact | None) -> object:
    """What this stage left for a method. Its refusal is raised."""
    if isinstance(model := file and unpack(file.path), Finding):
        raise CannotAnswer(model.code, model.message)
    return model


def models_in(entry: CacheEntry) -> dict[str, Artifact]:
    return {Path(file).stem: entry[file] for file in entry.hashes}
