"""Plain text for the terminal."""

import textwrap

import pandas as pd

WIDTH = 100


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


def where(finding: pd.Series) -> str:
    return ", ".join(finding[["segment", "method"]].dropna())


def finding_lines(findings: pd.DataFrame) -> list[str]:
    """Warnings first."""
    lines = [""] if len(findings) else []
    for _, finding in findings.sort_values("level", ascending=False, kind="stable").iterrows():
        place = f" ({where(finding)})" if where(finding) else ""
        text = f"{finding['level'].capitalize()}{place}: {finding['message']}"
        lines.append(textwrap.fill(text, WIDTH, subsequent_indent="  ", break_on_hyphens=False))
    return lines
