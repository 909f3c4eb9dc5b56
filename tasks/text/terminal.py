"""Tables and findings as plain text, for the terminal."""

import textwrap
from typing import NamedTuple

import pandas as pd

from tasks.text.wording import counted

LINE_WIDTH = 100
MAX_FINDINGS_SHOWN = 40


class PlacedMessage(NamedTuple):
    """A finding's message, and what it is about."""

    place: str
    """The segment and the methods, such as "motor, odp". Empty if it is about the whole run."""
    message: str


def text_table(header: list[str], rows: list[list[str]], labels: int) -> str:
    """Lay out a table, with the first `labels` columns aligned left and the others right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = []
    for row in (header, *rows):
        cells = [
            cell.ljust(width) if column < labels else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def distinct_messages(findings: pd.DataFrame, level: str) -> list[PlacedMessage]:
    """The findings of one level. A message that several methods of a segment give appears once."""
    methods: dict[tuple[str, str], list[str]] = {}
    for row in findings[findings["level"] == level].fillna("").itertuples():
        methods.setdefault((row.segment, row.message), []).append(row.method)
    return [
        PlacedMessage(", ".join(filter(None, [segment, *names])), message)
        for (segment, message), names in methods.items()
    ]


def finding_lines(findings: pd.DataFrame, levels: tuple[str, ...]) -> list[str]:
    """A blank line and then a wrapped paragraph for each finding; or nothing if there are none."""
    texts = []
    for level in levels:
        for place, message in distinct_messages(findings, level):
            heading = f"{level.capitalize()} ({place})" if place else level.capitalize()
            texts.append(f"{heading}: {message}")
    if len(texts) > MAX_FINDINGS_SHOWN:
        hidden = counted(len(texts) - MAX_FINDINGS_SHOWN, "more finding")
        texts[MAX_FINDINGS_SHOWN:] = [f"Not shown here: {hidden}."]
    paragraphs = [
        textwrap.fill(text, LINE_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        for text in texts
    ]
    return ["", *paragraphs] if paragraphs else []
