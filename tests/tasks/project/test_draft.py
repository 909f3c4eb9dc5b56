import tomllib

import pandas as pd
import pytest

from tests.support.project import CLAIMS, PAYMENTS, command

GERMAN = """\
Schadenbestand
Schaden-Nr;Schadendatum;Meldedatum;Abschlussdatum;Sparte;Bemerkung
A1;15.01.2019;20.01.2019;03.04.2019;Kfz;geprüft
A2;30.06.2019;14.07.2019;;Kfz;
"""


def draft(project, *names):
    reply = command("init", *(project.folder / name for name in names), "--output", project.config)
    assert reply.code == 0, reply.err
    text = project.config.read_text(encoding="utf-8")
    return tomllib.loads(text)["data"], [line for line in text.splitlines() if "CHECK" in line]


def test_a_draft_for_foreign_monthly_files_passes_check_and_marks_its_doubts(project):
    project.write("bestand.csv", GERMAN.encode("cp1252"))
    for month, row in {
        "2019-02": "A1;17.02.2019;1.234,50",
        "2019-12": "A2;31.12.2019;10,25",
    }.items():
        project.write(f"zahlungen_{month}.csv", f"Schaden-Nr;Zahlungsdatum;Betrag\n{row}\n")
    project.write("notes.csv", "colour,shape\nred,round\n")
    data, doubts = draft(project, "zahlungen_*.csv", "bestand.csv", "notes.csv")
    assert data["claims"]["columns"]["settlement_date"] == "Abschlussdatum"
    assert data["payments"]["path"] == "zahlungen_2019-*.csv"
    for subject in ("dayfirst = true", "encoding", "notes.csv", "valuation_date"):
        assert any(subject in line for line in doubts)
    totals = project.check().json
    assert (totals["claims"], totals["open_claims"], totals["paid_total"]) == (2, 1, 1244.75)


def test_what_the_data_leave_open_is_not_decided_for_her(project):
    project.write(
        "c.csv", "Loss Date,Reported,Paid On,Paid,Status\n1/2/2019,3/2/2019,5/2/2019,1.200,Z\n"
    )
    data, doubts = draft(project, "c.csv")
    assert not {"dayfirst", "decimal", "closed_statuses"} & set(data["claims"])
    assert [line.split()[1] for line in doubts[1:4]] == ["dayfirst", "decimal", "open_statuses"]
    assert "Set dayfirst" in project.refusal()


def test_each_sheet_of_a_workbook_can_be_a_table(project):
    project.setup()
    project.config.unlink()
    with pd.ExcelWriter(project.folder / "book.xlsx", engine="xlsxwriter") as book:
        for name in ("payments", "claims"):
            pd.read_csv(project.folder / f"{name}.csv").to_excel(
                book, sheet_name=name[:3], index=False
            )
    data, _ = draft(project, "book.xlsx")
    assert (data["claims"]["sheet"], data["payments"]["sheet"]) == ("cla", "pay")
    assert project.check().json["paid_total"] == 12984.75


def test_an_existing_configuration_is_not_overwritten(project):
    project.setup(claims=CLAIMS, payments=PAYMENTS)
    before = project.config.read_bytes()
    assert command("init", project.folder / "claims.csv", "--output", project.config).code == 2
    assert project.config.read_bytes() == before


@pytest.mark.parametrize(
    ("files", "claims"),
    [
        (["real/ANUTravelClaims2022.csv"], 2107),
        (["real/ausautoBI8999.csv.gz"], 22_036),
        (["splice/*"], 71_937),
    ],
)
def test_drafts_for_public_files_need_no_editing(project, shared, files, claims):
    draft(project, *(shared / file for file in files))
    assert project.check().json["claims"] == claims
