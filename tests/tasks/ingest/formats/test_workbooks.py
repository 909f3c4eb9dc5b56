"""Workbooks as people and programs leave them: formulas, other sheets, merged cells and 1904."""

import re
import zipfile
from datetime import date

import pytest
import xlsxwriter

from tests.support.project import CLAIMS, PAYMENTS

CLAIM_ROWS = [line.split(",") for line in CLAIMS.splitlines()]
PAYMENT_ROWS = [line.split(",") for line in PAYMENTS.splitlines()]


@pytest.fixture
def clean(project):
    return project.setup().content()


@pytest.fixture
def book(project):
    return xlsxwriter.Workbook(project.folder / "book.xlsx")


def add_sheet(book, rows, name=None):
    sheet = book.add_worksheet(name)
    for number, row in enumerate(rows):
        sheet.write_row(number, 0, row)
    return sheet


def read_as(project, book, table, *edits, settings=()):
    """Save the workbook, pass its sheet's XML through `edits`, and configure it as a table."""
    book.close()
    with zipfile.ZipFile(book.filename) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for edit in edits:
        parts["xl/worksheets/sheet1.xml"] = edit(parts["xl/worksheets/sheet1.xml"])
    with zipfile.ZipFile(book.filename, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return project.setup(f"data.{table}.path = 'book.xlsx'", *settings, **{table: None})


def with_prefixes(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


def with_attributes_reordered(xml):
    return re.sub(r'<c (r="\w+") (t="\w+")', r"<c \2 \1", xml)


def without_addresses(xml):
    return re.sub(r' r="[A-Z]*2"', "", xml)


XML_STYLES = [str, with_prefixes, with_attributes_reordered, without_addresses]


@pytest.mark.parametrize("style", XML_STYLES)
@pytest.mark.parametrize(("cell", "column"), [("D2", "settlement_date"), ("E2", "segment")])
def test_an_error_is_invalid_however_the_xml_is_written(project, book, style, cell, column):
    add_sheet(book, CLAIM_ROWS).write_formula(cell, "=Z1", None, "#REF!")
    refusal = read_as(project, book, "claims", style).refusal()
    assert f"book.xlsx row 2, column '{column}': '#REF!'" in refusal


@pytest.mark.parametrize("style", XML_STYLES)
@pytest.mark.parametrize("result", ["", "<v></v>", "<v/>", "<v>0</v>"])
def test_a_formula_with_no_stored_result_does_not_open_a_claim(project, book, style, result):
    add_sheet(book, CLAIM_ROWS).write_formula("D2", "=C2+64")
    edits = (lambda xml: xml.replace("</f><v>0</v>", f"</f>{result}"), style)
    read_as(project, book, "claims", *edits, settings=["data.on_invalid = 'quarantine'"])
    assert "row 2, column 'settlement_date' has formulas with no stored result" in project.refusal()


def test_a_last_row_of_nothing_but_formulas_is_not_lost(project, book):
    sheet = add_sheet(book, PAYMENT_ROWS)
    for column in "ABC":
        sheet.write_formula(f"{column}5", f"={column}4", None, "")
    assert "In book.xlsx row 5" in read_as(project, book, "payments").refusal()


def test_stored_results_are_read_and_an_empty_one_is_an_empty_cell(project, book, clean):
    sheet = add_sheet(book, CLAIM_ROWS)
    sheet.write_formula("D2", "=C2+64", None, 43549)
    sheet.write_formula("D3", '=""', None, "blank")
    read_as(project, book, "claims", lambda xml: xml.replace("blank", ""))
    assert project.content() == clean


def test_formulas_that_are_not_read_need_no_result(project, book, clean):
    sheet = add_sheet(book, [*PAYMENT_ROWS, ["Total", "", "=SUM(C2:C4)"]])
    sheet.write_column("D1", ["doubled", "=2*C2", "=2*C3", "=2*C4"])
    assert read_as(project, book, "payments").content() == clean
    assert project.check().code == 0


def test_each_table_finds_its_sheet_among_notes_and_hidden_sheets(project, book, clean):
    add_sheet(book, [["Read me"], ["claim_id", "The claim's number"]], "Read me")
    add_sheet(book, CLAIM_ROWS, "Claims")
    add_sheet(book, PAYMENT_ROWS, "Paid")
    add_sheet(book, [["key", "value"], ["a", 1]], "Add-in").very_hidden()
    book.close()
    paths = [f"data.{table}.path = 'book.xlsx'" for table in ("claims", "payments")]
    assert project.setup(*paths, claims=None, payments=None).content() == clean
    assert "'Read me', 'Paid', 'Add-in' (hidden)" in project.findings("note")["skipped_sheets"]


def test_a_hidden_copy_is_passed_over_with_a_warning(project, book, clean):
    old = add_sheet(book, PAYMENT_ROWS[:2], "Old")
    add_sheet(book, PAYMENT_ROWS, "Paid").activate()
    old.hide()
    assert read_as(project, book, "payments").content() == clean
    assert "not in the reserve" in project.findings("warning")["skipped_sheets"]


@pytest.mark.parametrize(
    ("is_hidden", "message"), [(False, "2 sheets with data"), (True, "no column 'amount'")]
)
def test_a_misspelt_header_does_not_hand_the_choice_to_another_sheet(
    project, book, is_hidden, message
):
    add_sheet(book, [["claim_id", "payment_date", "amt"], *PAYMENT_ROWS[1:]], "This year")
    other = add_sheet(book, PAYMENT_ROWS, "Last year")
    if is_hidden:
        other.hide()
    assert message in read_as(project, book, "payments").refusal()


@pytest.mark.parametrize("style", [str, with_prefixes])
def test_a_merged_segment_applies_to_each_row_that_it_spans(project, book, clean, style):
    add_sheet(book, CLAIM_ROWS).merge_range("E2:E3", "motor", book.add_format())
    assert read_as(project, book, "claims", style).content() == clean


def test_a_merged_amount_is_not_counted_twice(project, book):
    sheet = add_sheet(book, PAYMENT_ROWS)
    sheet.merge_range("A2:A3", "A1", book.add_format())
    sheet.merge_range("C2:C3", 984.5, book.add_format())
    refusal = read_as(project, book, "payments").refusal()
    assert "amount is empty" in refusal
    assert "claim_id is empty" not in refusal


def test_a_1904_workbook_gives_the_same_dates_with_or_without_a_date_format(project, clean):
    book = xlsxwriter.Workbook(project.folder / "book.xlsx", {"date_1904": True})
    sheet = add_sheet(book, PAYMENT_ROWS)
    sheet.write_datetime("B2", date(2019, 2, 17), book.add_format({"num_format": "yyyy-mm-dd"}))
    sheet.write("B3", (date(2019, 3, 25) - date(1904, 1, 1)).days + 0.5)
    sheet.write("B4", 20200131)
    assert read_as(project, book, "payments").content() == clean


def open_document(project, replaced_cells):
    """Configure the claims as an .ods file, in which some cells have the XML that is given."""
    text_cell = (
        '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    )
    rows = "".join(
        "<table:table-row>"
        + "".join(replaced_cells.get((r, c), text_cell.format(text)) for c, text in enumerate(row))
        + "</table:table-row>"
        for r, row in enumerate(CLAIM_ROWS)
    )
    namespaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(project.folder / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {namespaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Claims">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return project.setup("data.claims.path = 'book.ods'", claims=None)


def test_an_open_document_sheet_follows_the_same_rules(project, clean):
    merged = {
        (1, 4): '<table:table-cell office:value-type="string" table:number-rows-spanned="2">'
        "<text:p>motor</text:p></table:table-cell>",
        (2, 4): "<table:covered-table-cell/>",
    }
    assert open_document(project, merged).content() == clean
    error = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" '
        'office:string-value=""><text:p>#DIV/0!</text:p></table:table-cell>'
    )
    assert "'settlement_date': '#DIV/0!'" in open_document(project, {(1, 3): error}).refusal()
    formula = '<table:table-cell table:formula="of:=[.C2]+64"/>'
    assert "no stored result" in open_document(project, {(1, 3): formula}).refusal()


def test_a_triangle_is_found_beside_notes_and_refused_if_a_cell_has_no_result(project, book):
    def triangle_with(latest_cell, book):
        rows = [["Year", 12, 24, 36], [2018, 100, 150, 160], [2019, 110, latest_cell], [2020, 120]]
        add_sheet(book, [["Read me"], ["Paid claims, cumulative"]], "Read me")
        add_sheet(book, rows, "Paid")
        book.close()
        setting = "data.triangles = { path = 'book.xlsx', cumulative = true }"
        return project.setup(setting, claims=None, payments=None)

    assert triangle_with(170, book).check().json["paid_total"] == 450
    assert (
        "no stored result" in triangle_with("=B3+60", xlsxwriter.Workbook(book.filename)).refusal()
    )
