"""Stage 2: build one segment's development triangles from its claims, or from supplied cells."""

from pathlib import Path

from reserving_core.diagnostics.development import development_diagnostics
from reserving_core.triangles.from_claims import triangles_at_grain
from schemas.settings import TriangleSettings
from tasks.store.cache import Artifact, Job
from tasks.store.output_tables import with_keys, write_part
from tasks.store.packing import pack, unpack
from tasks.text.wording import errors_prefixed_with

TRIANGLES_FILE = "packed-triangles.parquet"
"""The `Triangles` object, for the reserve stage."""


def job(segment: str, book: Artifact, settings: TriangleSettings) -> Job:
    """The job for one segment. `book` holds its data as at the valuation date."""
    arguments = {"segment": segment, "book": book, "settings": settings}
    return Job("triangles", segment, build, arguments)


def build(folder: Path, segment: str, book: Artifact, settings: TriangleSettings) -> None:
    """Write the triangles, both for later stages and as rows of the output tables."""
    with errors_prefixed_with(segment):
        triangles = triangles_at_grain(unpack(book.path), **settings.model_dump())
    pack(folder / TRIANGLES_FILE, triangles)
    write_part(folder, "triangles", [with_keys(triangles.to_frame(), segment=segment)])
    diagnostics = with_keys(development_diagnostics(triangles), segment=segment)
    write_part(folder, "development_diagnostics", [diagnostics])
