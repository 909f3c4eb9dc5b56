"""The workbook's sheet of the standard exhibit: the company first, and then each segment."""

import pandas as pd

from tasks.report.exhibits.period_labels import ORIGIN_HEADING
from tasks.report.exhibits.standard import DEFINITIONS, EXHIBIT_HEADINGS, StandardExhibit
from tasks.report.workbook.sheets import MAX_CELLS_PER_TABLE, TEXT_FORMAT, Sheet
from tasks.runs.booked_report import DRAFT_STATUS

LOSS_RATIO_FORMAT = "0.0%"
_ALL_SEGMENTS = "All segments"


def write_standard_exhibit(
    sheet: Sheet, exhibit: StandardExhibit, currency: str, money_format: str
) -> None:
    """Write the exhibits one below the other, under one header. `currency` is a sentence."""
    formats = [TEXT_FORMAT, TEXT_FORMAT]
    formats += [
        LOSS_RATIO_FORMAT if figure == "loss_ratio" else money_format for figure in EXHIBIT_HEADINGS
    ]
    sheet.write_text(f"Standard exhibit at {exhibit.valuation_date}", "title")
    sheet.write_text(DRAFT_STATUS, "bold")
    sheet.write_text(f"{currency} An empty cell is a figure that is not known.")
    header = ["Segment", ORIGIN_HEADING, *EXHIBIT_HEADINGS.values()]
    sheet.write_header(header, formats, frozen_columns=2)

    def write_block(rows: pd.DataFrame, notes: list[str]) -> None:
        sheet.write_rows(rows, formats, ["plain"] * (len(rows) - 1) + ["total"])
        for note in notes:
            sheet.write_paragraph(note, len(formats))
        sheet.skip_row()

    if len(exhibit.segments) > 1:
        totals = exhibit.by_segment.reset_index()
        totals.insert(1, "period", "All")
        write_block(totals, exhibit.company_notes())
    if exhibit.company is not None:
        write_block(_labelled(exhibit.company, _ALL_SEGMENTS), [])
    for written, (segment, table) in enumerate(exhibit.segments.items()):
        if sheet.next_row * len(formats) > MAX_CELLS_PER_TABLE:
            sheet.write_text(
                f"This sheet has {written:,} of the {len(exhibit.segments):,} segments by accident "
                "period. reserves_by_origin.parquet has them all.",
                "flagged",
            )
            break
        write_block(_labelled(table, segment), exhibit.segment_notes(segment))
    sheet.write_paragraph(DEFINITIONS, len(formats))


def _labelled(exhibit: pd.DataFrame, segment: str) -> pd.DataFrame:
    """An exhibit by accident period, with first columns for the segment and the period."""
    rows = exhibit.reset_index()
    rows.insert(0, "segment", segment)
    return rows
