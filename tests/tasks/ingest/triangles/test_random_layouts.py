"""However one triangle is laid out, it gives the same reserve, or a refusal with the true cause."""

import numpy as np
import pytest

import reserving_core as rc
from tests.support.triangle_layouts import (
    INCURRED,
    INCURRED_RESERVE,
    PAID,
    RESERVE,
    Form,
    as_csv,
    as_workbook,
)

ARRANGEMENTS = ["alone", "sheets", "files", "stacked", "side by side", "column"]


def arranged(form, arrangement, rng):
    """The rows of each sheet or file, by its name."""
    tables = {"Paid": form.table(PAID), "Incurred": form.table(INCURRED)}
    if rng.random() < 0.5:
        tables = dict(reversed(tables.items()))
    first, second = ([[f"Gross claims {name.lower()}"], *rows] for name, rows in tables.items())
    if arrangement in ("sheets", "files"):
        return tables
    if arrangement == "stacked":
        return {"Data": [*first, *[[]] * rng.integers(3), *second]}
    if arrangement == "side by side":
        width = len(first[1]) + 1
        padded = [row + [""] * (width - len(row)) for row in first]
        return {"Data": [left + right for left, right in zip(padded, second, strict=True)]}
    if arrangement == "column" and not form.across:
        top = 1 + form.second_header
        body = [[name, *row] for name, rows in tables.items() for row in rows[top:]]
        return {"Data": [*(["", *row] for row in tables["Paid"][:top]), *body]}
    return tables if arrangement == "column" else {"Data": tables["Paid"]}


def lay_out(project, form, rng):
    """Write the triangle in a random arrangement and format. Returns whether it has incurred."""
    arrangement = ARRANGEMENTS[rng.integers(len(ARRANGEMENTS))]
    title = [["Harbour Mutual, motor"], ["As at", "31/12/2020"], []][: rng.integers(4)]
    foot = [[], ["Source: claims system, January 2021"]][: rng.integers(3)]
    margin = [""] * rng.integers(3)
    sheets = {
        name: [margin + row for row in title + rows + foot]
        for name, rows in arranged(form, arrangement, rng).items()
    }
    if arrangement == "sheets" or (arrangement != "files" and rng.random() < 0.4):
        files = {"book.xlsx": as_workbook(**sheets)}
    else:
        separator = ",;\t"[rng.integers(3)]
        files = {f"{name}.csv": as_csv(rows, separator) for name, rows in sheets.items()}
    for name, content in files.items():
        project.write(name, content)
    project.setup(
        f"data.triangles.path = {list(files)}",
        f"data.triangles.cumulative = {str(form.cumulative).lower()}",
        claims=None,
        payments=None,
    )
    print(form, arrangement, *map(as_csv, sheets.values()), sep="\n")
    return arrangement != "alone"


@pytest.mark.parametrize("seed", range(50))
def test_a_sound_layout_gives_the_reserve_of_a_hand_calculation(project, seed):
    rng = np.random.default_rng(seed)
    has_incurred = lay_out(project, Form.random(rng), rng)
    selection = project.selection()
    [(_, triangles)] = selection.books()
    assert selection.tables["triangles"].valid.all()
    assert rc.reserve(triangles, "chain_ladder").reserve == pytest.approx(RESERVE)
    if has_incurred:
        reserve = rc.reserve(triangles, "incurred_chain_ladder").reserve
        assert reserve == pytest.approx(INCURRED_RESERVE)
    findings = selection.findings().to_pandas()
    assert set(findings.query("level == 'warning'")["code"]) <= {"prior_origins"}


@pytest.mark.parametrize("seed", range(24))
def test_a_damaged_header_is_refused_and_quoted(project, seed):
    rng = np.random.default_rng([1, seed])
    form = Form.random(rng)
    form.damage = ["first", "middle", "last"][seed % 3]
    lay_out(project, form, rng)
    with pytest.raises(rc.InputError, match="'see note' is not a development"):
        project.selection()
