"""One triangle, laid out in the ways that insurers publish and type them."""

import csv
import io
from dataclasses import dataclass
from datetime import date

import numpy as np
import xlsxwriter

YEARS = range(2016, 2021)
PAID = [[410, 905, 1130, 1215, 1240], [455, 960, 1260, 1330], [390, 880, 1075], [520, 1110], [505]]
INCURRED = [
    [1105, 1190, 1235, 1250, 1245],
    [1210, 1320, 1345, 1370],
    [1020, 1140, 1165],
    [1400, 1495],
    [1380],
]
WORDS = ["One year", "Two years", "Three years", "Four years"]
LAG_HEADERS = {
    "from 0": lambda lag: lag,
    "from 1": lambda lag: lag + 1,
    "months": lambda lag: 12 * lag + 12,
    "Mos": lambda lag: f"{12 * lag + 12} Mos",
    "months later": lambda lag: f"{12 * lag + 12} months later",
    "Year": lambda lag: f"Year {lag + 1}",
    "N+": lambda lag: f"N+{lag}" if lag else "N",
    "DY": lambda lag: f"DY{lag}",
    "footnote": lambda lag: f"{lag}{'*' * (lag == 2)}",
    "and later": lambda lag: "4 & +" if lag == 4 else lag,
    "words": lambda lag: f"{WORDS[lag - 1]} later" if lag else "At end of accident year",
}
CALENDAR_HEADERS = {
    "years": lambda lag: 2016 + lag,
    "dates": lambda lag: f"{2016 + lag}-12-31",
    "typed dates": lambda lag: f"31/12/{2016 + lag}",
    "serial numbers": lambda lag: (date(2016 + lag, 12, 31) - date(1899, 12, 30)).days,
    "month names": lambda lag: f"Dec-{16 + lag}",
}
ORIGINS = {
    "plain": lambda year: year,
    "AY": lambda year: f"AY {year}",
    "numbered": lambda year: f"{year - 2014}. {year}",
    "footnote": lambda year: f"{year} (a)" if year == 2018 else year,
}


def chain_ladder_ultimate(rows):
    """The total ultimate by volume-weighted factors, with none of the product's code."""
    total, to_ultimate = rows[0][-1], 1.0
    for lag in reversed(range(len(rows) - 1)):
        known = [row for row in rows if len(row) > lag + 1]
        to_ultimate *= sum(row[lag + 1] for row in known) / sum(row[lag] for row in known)
        total += rows[len(rows) - 1 - lag][-1] * to_ultimate
    return total


PAID_TOTAL = sum(row[-1] for row in PAID)
RESERVE = chain_ladder_ultimate(PAID) - PAID_TOTAL
INCURRED_RESERVE = chain_ladder_ultimate(INCURRED) - PAID_TOTAL


@dataclass
class Form:
    """The choices that make one layout."""

    header: str = "from 0"
    origins: str = "plain"
    filler: object = ""
    cumulative: bool = True
    across: bool = False
    newest_first: bool = False
    latest_first: bool = False
    prior: bool = False
    totals: bool = False
    second_header: bool = False
    damage: str | None = None

    @classmethod
    def random(cls, rng):
        def one_of(choices):
            return list(choices)[rng.integers(len(choices))]

        flags = (rng.random(7) < [0.6, 0.35, 0.2, 0.15, 0.3, 0.4, 0.3]).tolist()
        header = one_of(LAG_HEADERS | CALENDAR_HEADERS)
        return cls(header, one_of(ORIGINS), one_of(["", "", "XXX", 0, "-", "n/a"]), *flags)

    def table(self, triangle=PAID):
        is_calendar = self.header in CALENDAR_HEADERS
        header = [(LAG_HEADERS | CALENDAR_HEADERS)[self.header](lag) for lag in range(5)]
        if self.damage:
            header[{"first": 0, "middle": 2, "last": 4}[self.damage]] = "see note"
        rows = []
        for index, (year, amounts) in enumerate(zip(YEARS, triangle, strict=True)):
            cells = amounts if self.cumulative else np.diff(amounts, prepend=0).tolist()
            fill = [self.filler] * index
            rows.append(
                [ORIGINS[self.origins](year), *(fill + cells if is_calendar else cells + fill)]
            )
        if self.prior:
            rows.insert(0, ["Prior", 0, 77, 91, 96, 99])
        rows = [["Accident year", *header], *(rows[::-1] if self.newest_first else rows)]
        if self.latest_first:
            rows = [[row[0], *row[:0:-1]] for row in rows]
        if self.totals:
            rows = [[*row, 7001 if index else "Grand Total"] for index, row in enumerate(rows)]
            rows.append(["Total", 9013, 8017, 7019, 6023, 5029, 35101])
        if self.second_header and is_calendar:
            rows.insert(0, ["", 1, 2, 3, 4, 5, *[""] * self.totals])
        elif self.second_header:
            rows.insert(1, ["", *(f"C00{lag + 1}0" for lag in range(5)), *[""] * self.totals])
        return [list(row) for row in zip(*rows, strict=True)] if self.across else rows


def as_csv(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def as_workbook(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return content.getvalue()
