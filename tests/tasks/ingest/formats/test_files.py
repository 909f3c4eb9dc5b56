"""Layouts, damaged files and limits."""

import gzip
import subprocess
import sys

import pandas as pd
import pytest
import xlsxwriter

from tasks.ingest.formats import limits
from tests.support.project import CLAIMS, PAYMENTS


@pytest.fixture
def clean(project):
    return project.setup().content()


@pytest.mark.parametrize(
    "payments",
    [
        PAYMENTS.replace("\n", "\r"),
        PAYMENTS.replace("\n", "\r\r\n"),
        PAYMENTS.rstrip(),
        PAYMENTS + "\x1a",
        "sep=;\n" + PAYMENTS.replace(",", ";"),
        PAYMENTS.replace(",", ", ").replace("1234.5", '"1,234.50"'),
        PAYMENTS.replace("5\n", "5,\n"),
        PAYMENTS.replace("\nA2", "\nclaim_id,payment_date,amount\nA2"),
        PAYMENTS.replace("\nA2", "\nA1 Total,,984.5\nA2") + "Grand Total,,12984.75\n",
        PAYMENTS + ",,12984.75\n",
        PAYMENTS.replace("\n", "\n---,---,---\n", 1) + "\n(3 rows affected)\n",
        PAYMENTS.replace("A1", '="A1"'),
        PAYMENTS.replace("\n", "\n,YYYY-MM-DD,(in €)\n", 1),
    ],
)
def test_a_layout_changes_nothing(project, clean, payments):
    assert project.setup(payments=payments).content() == clean
    assert project.check().code == 0


def test_skipped_rows_are_noted_and_rows_keep_their_spreadsheet_numbers(project):
    rows = "Payments\n\nclaim_id,payment_date,amount,note\n"
    rows += 'A1,2019-02-17,5,"a\nb"\n\nA9,2019-02-17,6,\nTotal,,99,\n'
    project.setup(payments=rows)
    assert "payments.csv row 6, column 'claim_id': 'A9'" in project.refusal()
    findings = project.findings()
    assert "title (row 1); empty (row 5); totals (row 7)" in findings["skipped_rows"]
    assert "total of 99.00, but the rows add up to 11.00" in findings["stated_total"]


@pytest.mark.parametrize(
    ("payments", "message"),
    [
        (PAYMENTS.replace("1234.5", "1234,5"), "has 4 fields, but the header has 3"),
        (PAYMENTS + "A2,2020-0", "may have been cut off"),
        (PAYMENTS.replace("\n", "\n,,€000\n", 1), "payments.csv row 2"),
        (PAYMENTS + ",,500\n", "claim_id is empty"),
        (PAYMENTS + "Total,2020-02-01,500\n", "is not in the claims table"),
        (PAYMENTS.replace(",1234", ',"1234'), "row 2, opens a quotation that swallows"),
        (PAYMENTS.replace("amount", "Amount,AMOUNT"), "2 columns named 'amount'"),
        ("", "is empty"),
        (gzip.compress(PAYMENTS.encode(), mtime=0)[:-9], "damaged or incomplete gzip"),
        (b"PAR1 and no more", "damaged or incomplete Parquet"),
        (b"PK\x03\x04 and no more", "cannot be opened as a workbook"),
        (bytes(range(256)) * 4, "is not text"),
        ("é,é\n".encode() + "é\n".encode("cp1252"), "partly like UTF-8, but line 2"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(project, payments, message):
    assert message in project.setup(payments=payments).refusal()


def test_a_code_page_is_assumed_openly_and_can_be_set(project):
    claims = CLAIMS.replace("home", "жильё").encode("cp1251")
    assert "cp1252" in project.setup(claims=claims).findings()["assumed_encoding"]
    project.setup("data.claims.encoding = 'cp1251'", claims=claims)
    assert project.selection().segments == ["motor", "жильё"]


def test_a_workbook_needs_a_sheet_only_if_several_have_data(project, clean):
    def write(*sheets):
        with pd.ExcelWriter(project.folder / "book.xlsx", engine="xlsxwriter") as book:
            book.book.add_worksheet("Empty")
            for sheet in sheets:
                pd.read_csv(project.folder / "payments.csv").to_excel(
                    book, sheet_name=sheet, startrow=2
                )

    path = "data.payments.path = 'book.xlsx'"
    write("Paid")
    assert project.setup(path, payments=None).content() == clean
    write("Paid", "Old")
    assert "2 sheets with data ('Paid', 'Old')" in project.refusal()
    assert project.setup(path, "data.payments.sheet = 'paid'", payments=None).content() == clean


def test_a_number_cell_is_not_mistaken_for_german_text(project):
    rows = [["A1", "2019-02-17", 1.234], ["A1", "2019-02-18", "1.234,5"]]
    frame = pd.DataFrame(rows, columns=["claim_id", "payment_date", "amount"])
    frame.to_excel(project.folder / "book.xlsx", index=False, engine="xlsxwriter")
    project.setup("data.payments.path = 'book.xlsx'", payments=None)
    assert [row[2] for row in project.content()[1]] == [1.234, 1234.5]


def test_a_file_that_is_in_a_glob_twice_is_caught_whatever_its_dialect(project):
    project.write("pay-1.csv", PAYMENTS)
    project.write("pay-1 (copy).csv", PAYMENTS.replace(",", ";"))
    project.setup("data.payments.path = 'pay-*.csv'", payments=None)
    assert "pay-1.csv repeats 3 payments of pay-1 (copy).csv" in project.refusal()


def test_a_glob_whose_files_lack_the_same_columns_is_refused(project):
    project.write("c1.csv", CLAIMS)
    project.write("c2.csv", "claim_id,accident_date,report_date\nB,2019-01-15,2019-01-20\n")
    project.setup("data.claims.path = 'c?.csv'", claims=None)
    assert "c2.csv has no column 'settlement_date', though c1.csv has" in project.refusal()


def test_too_many_segments_are_refused(project):
    rows = "".join(f"{n},2019-01-15,2019-01-20,,s{n}\n" for n in range(limits.MAX_SEGMENTS))
    assert "limit is 5,000 segments" in project.setup(claims=CLAIMS + rows).refusal()


def stray_cell(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["claim_id", "payment_date", "amount"])
        sheet.write("XFD1000000", "x")


def many_rows(path):
    block = gzip.compress(b"A1,2019-02-17,1" + b" " * 2**10 + b"\n" * 2**24)
    path.write_bytes(gzip.compress(PAYMENTS.encode()) + block * 260)


OVERSIZED = {
    "more than 4 GB after decompression": many_rows,
    "more than 131,072 characters": lambda path: path.write_bytes(
        gzip.compress(b"x" * 2**24) * 200
    ),
    "row 5, has a field of more": lambda path: path.write_text(PAYMENTS + "x" * 200_000),
    "limit is 2,000": lambda path: path.write_text(",".join(map(str, range(100_000)))),
    "limit is 50,000,000 cells": stray_cell,
}


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is a Linux resource limit")
@pytest.mark.parametrize("message", OVERSIZED)
def test_a_file_past_a_limit_is_refused_under_a_memory_cap(project, message):
    OVERSIZED[message](project.setup().folder / "payments.csv")
    code = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**29,) * 2);"
        "from flows.cli import main; sys.exit(main(['check', sys.argv[1]]))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, project.config], capture_output=True, text=True
    )
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


def test_an_error_cell_is_invalid_and_does_not_open_a_claim(project):
    with xlsxwriter.Workbook(project.folder / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for number, line in enumerate(CLAIMS.splitlines()):
            sheet.write_row(number, 0, line.split(","))
        sheet.write_formula("D2", "=VLOOKUP(A2,B:C,9)", None, "#REF!")
    project.setup("data.claims.path = 'book.xlsx'", claims=None)
    assert "book.xlsx row 2, column 'settlement_date': '#REF!'" in project.refusal()


def test_each_file_of_a_glob_has_its_own_decimal_mark(project):
    def paid(*rows):
        for number, row in enumerate(rows):
            header = "claim_id,payment_date,amount".replace(",", row[2])
            project.write(f"pay-{number}.csv", f"{header}\n{row}\n")
        return project.setup("data.payments.path = 'pay-*.csv'", payments=None).check()

    assert paid("A1,2019-02-17,10.50", "A1;2019-02-18;1.250,5").json["paid_total"] == 1261
    assert paid("A1;2019-02-17;10,50", "A1;2019-02-18;1.250").json["paid_total"] == 1260.5
    assert (
        "pay-1.csv, column 'amount', has" in paid("A1,2019-02-17,10.50", "A1;2019-02-18;1.250").err
    )


def test_a_windows_path_that_toml_has_garbled_is_explained(project):
    project.setup('data.payments.path = "extracts\\new.csv"', payments=None)
    assert "forward slashes, or between single quotes" in project.refusal()


def test_a_dated_path_may_have_the_month_without_its_zero_on_any_system(project, clean):
    project.write("paid-2021-3.csv", PAYMENTS)
    path = "data.payments.path = 'paid-{valuation_date:%Y-%-m}.csv'"
    assert project.setup(path, payments=None, valuation_date="2021-03-31").content() == clean
