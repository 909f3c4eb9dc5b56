"""Triangles that do not go together, and notes that must be true of what was read."""

import numpy as np
import pytest

from reserving_core.errors import InputError
from tests.support.triangle_layouts import INCURRED, PAID, YEARS, Form
from tests.tasks.ingest.triangles.test_published_layouts import setup

BY_SHEET = "data.triangles.segment_from = 'sheet'"


def table(triangle, scale=1):
    return Form().table([[round(scale * cell) for cell in row] for row in triangle])


def increments(triangle):
    return table([np.diff(row, prepend=0).tolist() for row in triangle])


@pytest.mark.parametrize("cumulative", [True, False])
def test_triangles_that_are_named_as_different_kinds_are_refused(project, cumulative):
    sheets = {"Paid increments": increments(PAID), "Incurred (cumulative)": table(INCURRED)}
    setup(project, sheets, cumulative=cumulative)
    with pytest.raises(InputError, match="applies to every triangle"):
        project.selection()


@pytest.mark.parametrize(
    ("cumulative", "form", "words"),
    [(False, table, "accumulated again"), (True, increments, "far below paid")],
)
def test_incurred_of_the_other_kind_is_told_by_its_cells(project, cumulative, form, words):
    stated = table if cumulative else increments
    setup(project, {"Paid": stated(PAID), "Incurred": form(INCURRED)}, cumulative=cumulative)
    assert words in project.findings("warning")["check_cumulative"]
    setup(project, {"Paid": stated(PAID), "Incurred": stated(INCURRED)}, cumulative=cumulative)
    assert "check_cumulative" not in project.findings()


@pytest.mark.parametrize(
    ("scales", "code"),
    [
        ({"Fire": 1, "Marine": 0.37, "Company": 1.37}, "total_as_segment"),
        ({"Fire": 1, "All classes": 1.6}, "total_as_segment"),
        ({"Fire gross": 1, "Fire net of reinsurance": 0.8}, "gross_and_net_segments"),
    ],
)
def test_a_segment_that_repeats_others_is_warned_of_until_it_is_excluded(project, scales, code):
    sheets = {name: table(PAID, scale) for name, scale in scales.items()}
    *_, last = sheets
    setup(project, sheets, BY_SHEET)
    message = project.findings("warning")[code]
    assert last in message
    assert "data.exclude_segments" in message
    setup(project, sheets, BY_SHEET, f"data.exclude_segments = ['{last}']")
    assert code not in project.findings()


@pytest.mark.parametrize("scale", [0.001, 1, 1000])
def test_premium_on_its_own_sheet_must_be_in_the_unit_of_the_claims(project, scale):
    premium = [["origin", "premium"], *([year, scale * 1.5 * PAID[0][-1]] for year in YEARS)]
    settings = "data.exposure.path = 'book.xlsx'", "data.exposure.sheet = 'Earned'"
    setup(project, {"Paid": table(PAID), "Earned": premium}, *settings)
    findings = project.findings()
    assert ("premium_unit" in findings) == (scale != 1)
    assert "unread_triangle" not in findings


def test_a_total_is_skipped_and_payments_to_date_are_not_called_unread(project):
    rows = [["Estimate of ultimate claims"], ["Year", *range(5), "Cumulative payments", "Total"]]
    for year, incurred, paid in zip(YEARS, INCURRED, PAID, strict=True):
        rows.append([year, *incurred, *[""] * (5 - len(incurred)), paid[-1] - 1, sum(incurred)])
    setup(project, rows)
    findings = project.findings()
    assert "paid_diagonal_only" in findings
    assert "unread_column" not in findings
    assert "'Total'" in findings["skipped_rows"]
    assert "Cumulative payments" not in findings["skipped_rows"]
