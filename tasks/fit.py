"""Stage 3: fit the methods that model individual claims, for one segment.

Fitting is a stage of its own because it is slow, and because it depends on neither the triangles,
the yield curve nor any judgement. A change to those leaves the fitted models in the cache.
"""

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

MIN_CLAIMS_FOR_THREADS = 200_000
"""Threads help only on a large book, where the time goes on arrays and not on Python."""
Result = TypeVar("Result")


def job(segment: str, book: Artifact, methods: Methods) -> Job:
    """The job that fits every method in `methods.run` that has a fitting step."""
    fit_functions = {name: fit for name in sorted(methods.run) if (fit := METHODS[name].fit)}
    settings = {name: getattr(methods, name) for name in fit_functions}
    modules = tuple(fit.__module__ for fit in fit_functions.values())
    arguments = {"segment": segment, "book": book, "settings": settings}
    return Job("fit", segment, build, arguments, modules)


def build(folder: Path, segment: str, book: Artifact, settings: dict[str, Any]) -> None:
    """Write one file for each method: its fitted model, or the finding that says why it has none.

    `settings` holds each method's settings, by the method's name.
    """
    data = unpack(book.path) if settings else None

    def fit_and_write(method: str) -> None:
        fit = METHODS[method].fit
        assert fit is not None
        try:
            if not isinstance(data, Book):
                raise CannotAnswer("needs_claims", NEEDS_CLAIMS)
            with errors_prefixed_with(segment, method):
                model = fit(data, settings[method])
        except CannotAnswer as refusal:
            model = Finding("warning", refusal.code, refusal.message)
        pack(folder / f"{method}.parquet", model)

    for_each_method(fit_and_write, settings, data)


def for_each_method(
    work: Callable[[str], Result], methods: Iterable[str], data: object
) -> list[Result]:
    """Call `work` with each method's name, two at a time if `data` is a large book of claims."""
    if not isinstance(data, Book) or len(data.claim_id) < MIN_CLAIMS_FOR_THREADS:
        return list(map(work, methods))
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(work, methods))


def model_files(fitted: CacheEntry) -> dict[str, Artifact]:
    """The files that this stage wrote for a segment, by the method's name."""
    return {Path(name).stem: fitted[name] for name in fitted.hashes}


def load_model(file: Artifact | None) -> object:
    """The fitted model in a file of this stage, or None if there is no file.

    Raises `CannotAnswer` if the method could not be fitted.
    """
    if file is None:
        return None
    model = unpack(file.path)
    if isinstance(model, Finding):
        raise CannotAnswer(model.code, model.message)
    return model
