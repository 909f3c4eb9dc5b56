"""Plain text for the terminal."""

import textwrap

import pandas as pd

WIDTH = 100
MOST_FINDINGS = 40


def text_table(header: list[str], rows: list[list[str]], labels: int) -> str:
    """The first `labels` columns are set left, and the figures right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if at < labels else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in (header, *rows)
    )


def merged(findings: pd.DataFrame, level: str) -> list[tuple[str, str]]:
    """Place and message of each finding at a level. What several methods say alike is said once."""
    methods: dict[tuple[str, str], list[str]] = {}
    for row in findings[findings["level"] == level].fillna("").itertuples():
        methods.setdefault((row.segment, row.message), []).append(row.method)
    return [
        (", ".join(filter(None, [segment, *names])), message)
        for (segment, message), names in methods.items()
    ]


def finding_lines(findings: pd.DataFrame, levels: tuple[str, ...]) -> list[str]:
    texts = [
        f"{level.capitalize()}{f' ({place})' * bool(place)}: {message}"
        for level in levels
        for place, message in merged(findings, level)
    ]
    if len(texts) > MOST_FINDINGS:
        texts[MOST_FINDINGS:] = [f"{len(texts) - MOST_FINDINGS:,} more findings are not shown."]
    lines = [textwrap.fill(t, WIDTH, subsequent_indent="  ", break_on_hyphens=False) for t in texts]
    return ["", *lines] if lines else []
