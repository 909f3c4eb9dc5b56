"""Read the files of `[data.triangles]` into one long table."""

from reserving_core.errors import InputError
from schemas.inputs import INPUTS
from schemas.sources import Source
from tasks.ingest.tables.input_files import InputFile
from tasks.ingest.tables.input_table import InputTable
from tasks.ingest.tables.stacking import StatedTotal, stack_files
from tasks.ingest.triangles.wide import stack_wide_files


def stack_triangles(source: Source, files: list[InputFile]) -> tuple[InputTable, list[StatedTotal]]:
    """Read triangles as a long table, or as a wide one if the long layout's columns are missing."""
    try:
        return stack_files("triangles", INPUTS["triangles"], source, files)
    except InputError as long_error:
        # A user who has mapped `paid` to a header means the long layout.
        if long_error.code != "missing_column" or "paid" in source.columns:
            raise
        try:
            return stack_wide_files(source, files), []
        except InputError as wide_error:
            raise (long_error if wide_error.code == "not_wide" else wide_error) from None
