"""Stage 3: fit the methods that model individual claims, for one segment.

Fitting is a stage of its own because it is slow, and because it depends on neither the triangles,
the yield curve nor any judgement. A change to those leaves the fitted models in the cache. Each
method's model is also cached apart, so a change to one method leaves the others' there too.
"""

import shutil
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from reserving_core.data.book import Book
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.methods import METHODS, settings_with_members
from schemas.settings import Methods
from tasks.store.cache import Artifact, CachedPiece, CacheEntry, Job
from tasks.store.packing import pack, unpack
from tasks.text.wording import errors_prefixed_with

MIN_CLAIMS_FOR_THREADS = 200_000
"""Threads help only on a large book, where the time goes on arrays and not on Python."""
_MODEL_FILE = "model.parquet"
MAX_CLAIMS_FOR_THREADS = 4_000_000
"""On a larger book, two methods at once would need gigabytes more memory than one."""
Result = TypeVar("Result")


def job(segment: str, book: Artifact, methods: Methods) -> Job:
    """The job that fits every method that runs, or is a member of one, and has a fitting step."""
    needed = settings_with_members(methods.run, partial(getattr, methods))
    fit_functions = {name: fit for name in sorted(needed) if (fit := METHODS[name].fit)}
    settings = {name: needed[name] for name in fit_functions}
    modules = tuple(fit.__module__ for fit in fit_functions.values())
    arguments = {"segment": segment, "book": book, "settings": settings}
    return Job("fit", segment, build, arguments, modules, has_pieces=True)


def build(
    folder: Path, segment: str, book: Artifact, settings: dict[str, Any], cached: CachedPiece
) -> None:
    """Write one file for each method: its fitted model, or the finding that says why it has none.

    `settings` holds each method's settings, by the method's name. Supplied triangles give no file.
    """
    claims = unpack(book.path) if settings else None

    def fit_and_write(method: str) -> None:
        if isinstance(claims, Book):
            model = model_file(segment, book, claims, method, settings[method], cached)
            shutil.copyfile(model.path, folder / f"{method}.parquet")

    for_each_method(fit_and_write, settings, claims)


def model_file(
    segment: str, book: Artifact, claims: Book, method: str, settings: Any, cached: CachedPiece
) -> Artifact:
    """Fit one method, unless its model is in the cache. `claims` is the content of `book`."""
    fit = METHODS[method].fit
    assert fit is not None

    def fit_and_write(folder: Path, **_key: object) -> None:
        try:
            with errors_prefixed_with(segment, method):
                model = fit(claims, settings)
        except CannotAnswer as refusal:
            model = Finding("warning", refusal.code, refusal.message)
        pack(folder / _MODEL_FILE, model)

    key = {"book": book, "method": method, "settings": settings}
    return cached(Job("models", segment, fit_and_write, key, (fit.__module__,)))[_MODEL_FILE]


def for_each_method(
    work: Callable[[str], Result], methods: Iterable[str], data: object
) -> list[Result]:
    """Call `work` with each method's name, two at a time if `data` is a large book of claims."""
    if not isinstance(data, Book) or not (
        MIN_CLAIMS_FOR_THREADS <= len(data.claim_id) <= MAX_CLAIMS_FOR_THREADS
    ):
        return list(map(work, methods))
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(work, methods))


def model_files(fitted: CacheEntry) -> dict[str, Artifact]:
    """The files that this stage wrote for a segment, by the method's name."""
    return {Path(name).stem: fitted[name] for name in fitted.hashes}
