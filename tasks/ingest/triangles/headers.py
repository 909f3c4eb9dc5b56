"""Read one row of a grid as a header: a run of evenly spaced lags, ages or valuations."""

from collections import Counter
from itertools import pairwise
from typing import TypeAlias

from reserving_core.data.periods import GRAIN_BY_MONTHS
from tasks.ingest.triangles import labels
from tasks.ingest.triangles.labels import Development

Header: TypeAlias = dict[int, Development]
"""The developments of one block, by the position of their columns."""


def read_headers(cells: list[str], start: int = 1) -> list[Header]:
    """The runs of developments in a row: one for each block. A damaged run is included.

    The cells before `start` are left for the origins.

    Example:
        >>> [list(header) for header in read_headers(["Year", "12m", "24m", "", "12m", "24m"])]
        [[1, 2], [4, 5]]
    """
    found = {
        column: development
        for column, cell in enumerate(cells)
        if column >= start and (development := labels.read_development(cell))
    }
    if len(found) < 2:
        return []
    axis = Counter(development.axis for development in found.values()).most_common(1)[0][0]
    found = {column: label for column, label in found.items() if label.axis == axis}
    if axis == "valuation" and labels.are_financial_years(label.text for label in found.values()):
        found = {column: _as_financial_year(label) for column, label in found.items()}
    if axis == "valuation":
        found = _without_date_of_title(found)
    runs: list[Header] = []
    for column, development in found.items():
        if not runs or development == next(iter(runs[-1].values())):
            runs.append({})
        runs[-1][column] = development
    headers = [_with_distinct_last(run) for run in runs if len(run) > 1]
    return headers if headers and usual_step(headers[0]) else []


def is_header(cells: list[str]) -> bool:
    """Whether a row holds developments, or column numbers in brackets."""
    return bool(read_headers([cell.strip("()") for cell in cells]))


def usual_step(header: Header) -> int:
    """The step of 1, 3, 6 or 12 that at least half of a header's columns take, or else 0."""
    steps = [abs(right.value - left.value) for left, right in pairwise(header.values())]
    step = max(GRAIN_BY_MONTHS, key=steps.count)
    return step if 2 * steps.count(step) >= len(steps) else 0


def _without_date_of_title(found: Header) -> Header:
    """Drop a first date that stands apart from the others, and is out of step with them."""
    (first_column, first), *others = found.items()
    if len(others) < 2:
        return found
    columns_apart = others[0][0] - first_column
    step = others[1][1].value - others[0][1].value
    is_in_step = others[0][1].value - first.value in (step, step * columns_apart)
    return found if columns_apart == 1 or is_in_step or abs(step) > 12 else dict(others)


def _as_financial_year(label: Development) -> Development:
    year = labels.closing_year(label.text)
    return label._replace(value=12 * (int(year) - 1970)) if year else label


def _with_distinct_last(header: Header) -> Header:
    """In 108, 120, 120+ the last column stands for the age of 132 months."""
    *_, (_, previous), (column, last) = header.items()
    if not last.and_later or last.value != previous.value:
        return header
    value = last.value + usual_step(header)
    return header | {column: last._replace(text=str(value), value=value)}
