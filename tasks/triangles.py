"""Stage 2: a segment's triangles."""

from pathlib import Path

from reserving_core.triangles.from_claims import triangles_of
from schemas.settings import TriangleSettings
from tasks.store.cache import Artifact, Job
from tasks.store.output_tables import labelled, write_part
from tasks.store.packing import pack, unpack
from tasks.text.wording import errors_prefixed_with

PACKED = "packed-triangles.parquet"


def job(segment: str, book: Artifact, settings: TriangleSettings) -> Job:
    return Job(
        "triangles", segment, build, {"segment": segment, "book": book, "settings": settings}
    )


def build(folder: Path, segment: str, book: Artifact, settings: TriangleSettings) -> None:
    with errors_prefixed_with(segment):
        triangles = triangles_of(unpack(book.path), **settings.model_dump())
    pack(folder / PACKED, triangles)
    write_part(folder, "triangles", [labelled(triangles.to_frame(), segment=segment)])
