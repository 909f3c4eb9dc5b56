"""Stage 2: a segment's triangles."""

from pathlib import Path

from reserving_core.triangles.build import build_triangles
from schemas.settings import TriangleSettings
from tasks.packing import pack, unpack
from tasks.store import Artifact, Job
from tasks.tables import write_table

PACKED = "packed-triangles.parquet"


def job(segment: str, book: Artifact, settings: TriangleSettings) -> Job:
    return Job(
        "triangles", segment, build, {"segment": segment, "book": book, "settings": settings}
    )


def build(folder: Path, segment: str, book: Artifact, settings: TriangleSettings) -> None:
    triangles = build_triangles(
        unpack(book.path), grain=settings.grain, year_end_month=settings.year_end_month
    )
    pack(folder / PACKED, triangles)
    write_table(folder, "triangles", [triangles.to_frame().assign(segment=segment)])
