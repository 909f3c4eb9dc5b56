"""A book written in any dialect is read back as the same book."""

import csv
import gzip
import io
import random
from datetime import date, timedelta

import pandas as pd
import pytest

DATES = [
    *[
        f"{{:{form}}}".format
        for form in ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y"]
    ],
    *[f"{{:{form}}}".format for form in ["%b %d, %Y", "%Y-%m-%dT23:59:00", "%d/%m/%Y 08:15"]],
    lambda day: f"{day:%d%b%Y}".upper(),
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: str((day - date(1899, 12, 30)).days),
]
HEADERS = [
    str,
    str.upper,
    lambda name: name.replace("_", " ").title(),
    lambda name: f" {name.replace('_', '')} ",
]


def random_book(rng):
    claims, payments = [], []
    for number in range(40):
        id_ = "0" * (number % 3) + str(number // 3)
        accident = date(2017, 1, 1) + timedelta(rng.randrange(900))
        report = accident + timedelta(rng.randrange(60))
        settled = report + timedelta(rng.randrange(300)) if number % 4 else None
        claims.append((id_, accident, report, settled, rng.choice(["NA", "Kfz; Glas", 'é, "x"'])))
        for _ in range(rng.randrange(4)):
            cents = rng.randrange(-(10**5), 10 ** rng.randrange(2, 10))
            payments.append((id_, report + timedelta(rng.randrange(200)), cents / 100))
    return claims, payments


def amount_style(rng):
    mark, group = rng.choice([(".", ""), (".", ","), (",", "."), (",", " "), (",", ""), (".", "'")])
    negative, currency = (
        rng.choice(["-{}", "({})", "{}-"]),
        rng.choice(["{}", "{}", "€{}", "{} EUR"]),
    )

    def write(value):
        text = currency.format(f"{abs(value):,.2f}".translate({44: group, 46: mark}))
        return negative.format(text) if value < 0 else text

    return write


def write_table(rng, project, name, header, rows):
    """Returns the path to configure."""
    kind = rng.choice(["csv", "csv", "csv", "csv.gz", "xlsx", "parquet"])
    typed = kind in ("xlsx", "parquet") and rng.random() < 0.7
    styles = [str, rng.choice(DATES), amount_style(rng)]
    if name == "claims":
        styles = [str, *rng.choices(DATES, k=3), str]
    if not typed:
        blank = rng.choice(["", "", "NULL", "9999-12-31", "1900-01-01"])
        rows = [
            [blank if v is None else style(v) for style, v in zip(styles, row, strict=True)]
            for row in rows
        ]
    order = rng.sample(range(len(header) + 1), len(header) + 1)
    spell, remark = rng.choice(HEADERS), rng.choice(["", "ok", 'said "no"', "two\nlines"])
    header = [[*map(spell, header), "Remark"][position] for position in order]
    rows = [[[*row, remark][position] for position in order] for row in rows]

    count = rng.choice([1, 1, 3])
    for part in range(count):
        path, file_rows = project.folder / f"{name}-{part}.{kind}", rows[part::count]
        if kind == "parquet":
            pd.DataFrame(file_rows, columns=header).to_parquet(path)
            continue
        top = rng.choice([[], [], [["Quarterly extract, 2020"], []]])
        foot = rng.choice([[], [], [[]], [[], ["Total"]], [["Generated on 5 January 2021"]]])
        if rng.random() < 0.3:
            file_rows.insert(len(file_rows) // 2, [])
        grid = [*top, header, *file_rows, *foot]
        if kind == "xlsx":
            pd.DataFrame([row + [None] * (len(header) - len(row)) for row in grid]).to_excel(
                path, header=False, index=False, engine="xlsxwriter"
            )
            continue
        text = io.StringIO()
        csv.writer(
            text,
            delimiter=rng.choice(",;\t|"),
            quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
            lineterminator=rng.choice(["\n", "\r\n"]),
        ).writerows(grid)
        data = text.getvalue().encode(
            rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
        )
        path.write_bytes(gzip.compress(data) if kind == "csv.gz" else data)
    return f"data.{name}.path = '{name}-*.{kind}'"


@pytest.mark.parametrize("seed", range(120))
def test_a_book_in_a_random_dialect_reads_back_the_same(project, seed):
    rng = random.Random(seed)
    claims, payments = random_book(rng)
    header = ["claim_id", "accident_date", "report_date", "settlement_date", "segment"]
    project.setup(
        write_table(rng, project, "claims", header, claims),
        write_table(rng, project, "payments", ["claim_id", "payment_date", "amount"], payments),
        claims=None,
        payments=None,
    )
    assert project.content() == (
        sorted((id_, str(a), str(r), str(s or "NaT"), segment) for id_, a, r, s, segment in claims),
        sorted((id_, str(day), amount) for id_, day, amount in payments),
    )
    assert project.check().json["rejected_rows"] == 0
