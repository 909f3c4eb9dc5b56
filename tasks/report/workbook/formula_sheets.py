"""Chain ladder, Bornhuetter–Ferguson and Cape Cod in live formulas, for an auditor to trace.

Only the triangle, the marks of the ratios that count, the picks, the tail and the priors are
numbers. The rest are formulas, whose last columns compare their reserve with the run's. Each
formula is stored with its value, for programs that read a workbook without calculating it.
"""

from typing import NamedTuple

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from reserving_core.diagnostics.workings import METHODS_WITH_WORKINGS, FactorWorkings, Workings
from reserving_core.numerics.arrays import Floats
from tasks.report.exhibits.formats import AMOUNT, FACTOR, PERCENT
from tasks.report.html.page import Pack
from tasks.report.workbook.exhibit_sheets import write_heading, year_or_text
from tasks.report.workbook.sheets import MAX_CELLS_PER_TABLE, TEXT_FORMAT, Formula, Sheet

_HOW_TO_READ = (
    "Blue figures are inputs from the run, and black ones are formulas. Change a blue one to see "
    "what it does here; the run itself does not change. A link ratio counts in the average if it "
    "is marked 1, and a picked factor replaces the average."
)
_NO_AVERAGE = "none"
_LABEL_WIDTH, _FIGURE_WIDTH, _LEAST_COLUMNS = 27, 13, 11


class _FactorRows(NamedTuple):
    """Where a triangle and its factors stand on the sheet, and their values. Rows count from 1."""

    first_origin: int
    average: int
    selected: int
    to_ultimate: int
    averages: Floats
    """Shape (links,)."""
    factors_to_ultimate: Floats
    """Shape (developments,)."""


class _Column(NamedTuple):
    """A column of the table by origin."""

    heading: str
    number_format: str
    values: Floats
    formulas: list[str] | None = None
    """One for each origin, or None for inputs. {name} is that row's cell of another column."""
    has_total: bool = True


def write_workings(sheet: Sheet, method: str, by_segment: dict[str, Workings], pack: Pack) -> None:
    """One method's workings for each segment, one below the other."""
    most_ages = max(one.triangles.paid.shape[1] for one in by_segment.values())
    sheet.set_widths([_LABEL_WIDTH] + [_FIGURE_WIDTH] * max(most_ages, _LEAST_COLUMNS))
    write_heading(sheet, f"{METHODS_WITH_WORKINGS[method]}, in formulas", pack)
    units = pack.units.label(pack.company.currency)
    sheet.write_wrapped(_HOW_TO_READ + f" Amounts are shown in {units}." * bool(units))
    by_origin = pack.company.rows_of("reserves_by_origin", method)
    cells = 0
    for written, (segment, workings) in enumerate(by_segment.items()):
        if cells > MAX_CELLS_PER_TABLE:
            notice = f"This sheet has room for only {written} of {len(by_segment)} segments."
            sheet.write_text(notice, "flagged")
            break
        cells += 2 * workings.triangles.paid.size
        sheet.skip_row()
        if written:
            sheet.break_page()
        sheet.write_text(f"Segment: {segment}", "title")
        reserves = by_origin.loc[by_origin["segment"] == segment, "reserve"].to_numpy()
        _SegmentWriter(sheet, workings, pack).write(reserves)


class _SegmentWriter:
    """Writes one segment's triangle, link ratios, factors and reserves."""

    def __init__(self, sheet: Sheet, workings: Workings, pack: Pack) -> None:
        self.sheet, self.workings = sheet, workings
        periods = workings.triangles.periods
        self.origin_heading = f"{periods.basis.capitalize()} period"
        self.origins = [year_or_text(periods.origin_label(at)) for at in range(len(periods))]
        self.ages = np.rint(12 * periods.ages(workings.triangles.paid.shape[1])).astype(int)
        self.letters = [xl_col_to_name(column + 1) for column in range(len(self.ages) + 1)]
        self.amount, self.factor, self.percent = (
            one.excel(pack.units) for one in (AMOUNT, FACTOR, PERCENT)
        )

    def write(self, run_reserves: Floats) -> None:
        """`run_reserves` are the run's own figures for this method. Shape (origins,)."""
        workings = self.workings
        title = f"Cumulative {workings.measure}, by months of development"
        if "future inflation" in workings.left_to_the_run:
            title += ", restated by any price index"
        whole = newest = self._write_factors(title, workings.whole)
        if workings.part:
            title = "For the incomplete newest period: the same first part of every period"
            newest = self._write_factors(title, workings.part, whole)
        self._write_reserves(self._columns(whole, newest, run_reserves))

    def _write_factors(
        self, title: str, own: FactorWorkings, whole: _FactorRows | None = None
    ) -> _FactorRows:
        """A triangle, its link ratios and its factors. A part triangle is given the `whole`."""
        letters, count = self.letters, len(self.origins)
        start, end = own.cumulative[:, :-1], own.cumulative[:, 1:]
        ratios = end / np.where(start == 0, np.nan, start)
        links = [f"{age}–{later}" for age, later in zip(self.ages, self.ages[1:], strict=False)]

        top = self._write_block(title, self.ages.tolist(), own.cumulative.tolist(), self.amount)
        ratio_cells = [
            [
                None
                if np.isnan(ratio)
                else Formula(f"{letters[j + 1]}{row}/{letters[j]}{row}", ratio)
                for j, ratio in enumerate(values)
            ]
            for row, values in enumerate(ratios.tolist(), start=top)
        ]
        ratio_top = self._write_block("Link ratios", links, ratio_cells, self.factor)
        marks = np.where(np.isnan(start + end), np.nan, own.used).tolist()
        mark_top = self._write_block("Link ratios that count", links, marks, "0")
        self.sheet.strike_out_unless(ratio_top - 1, (count, len(links)), f"B{mark_top}")

        def cells(first_row: int, column: int) -> str:
            return f"{letters[column]}{first_row}:{letters[column]}{first_row + count - 1}"

        averages, average_cells = _averages(own, ratios), []
        for j in range(len(links)):
            marked = cells(mark_top, j)
            if whole and own.borrowed[j]:
                formula, averages[j] = f"{letters[j]}{whole.average}", whole.averages[j]
            elif own.is_simple_average:
                formula = f"SUMPRODUCT({marked},{cells(ratio_top, j)})"
                formula += f"/SUMPRODUCT({marked}*({cells(top, j)}<>0))"
            else:
                formula = f"SUMPRODUCT({marked},{cells(top, j + 1)})"
                formula += f"/SUMPRODUCT({marked},{cells(top, j)})"
            value = _NO_AVERAGE if np.isnan(averages[j]) else averages[j]
            average_cells.append(Formula(f'IFERROR({formula},"{_NO_AVERAGE}")', value))

        self._write_header("Development factors", ["Months", *links, "Tail"])
        average, picked, selected, to_ultimate = range(
            self.sheet.next_row + 1, self.sheet.next_row + 5
        )
        tail: float | Formula = self.workings.tail
        if whole:
            tail = Formula(f"{letters[len(links)]}{whole.selected}", self.workings.tail)
        factors = np.append(
            np.where(np.isnan(own.picked), averages, own.picked), self.workings.tail
        )
        products = factors[::-1].cumprod()[::-1]
        chosen = [
            Formula(f"IF(ISNUMBER({one}{picked}),{one}{picked},{one}{average})", factor)
            for one, factor in zip(letters, factors[:-1], strict=False)
        ]
        cumulative = [
            Formula(f"PRODUCT({one}{selected}:{letters[len(links)]}{selected})", product)
            for one, product in zip(letters, products, strict=False)
        ]
        name = "Simple average" if own.is_simple_average else "Volume-weighted average"
        self._write_row(name, average_cells, self.factor)
        self._write_row("Picked", own.picked.tolist(), self.factor)
        self._write_row("Selected", [*chosen, tail], self.factor)
        self._write_row("Factor to ultimate", cumulative, self.factor)
        self.sheet.skip_row()
        return _FactorRows(top, average, selected, to_ultimate, averages, products)

    def _columns(
        self, whole: _FactorRows, newest: _FactorRows, run_reserves: Floats
    ) -> dict[str, _Column]:
        """The columns that lead from the latest amounts to the reserves, by name."""
        workings, amount, count = self.workings, self.amount, len(self.origins)
        triangles = workings.triangles
        age = triangles.last_column
        rows = [whole] * (count - 1) + [newest]
        latest = triangles.latest(workings.whole.cumulative)
        to_ultimate = np.array(
            [one.factors_to_ultimate[j] for one, j in zip(rows, age, strict=True)]
        )
        columns = {
            "latest": _Column(
                f"{workings.measure.capitalize()} to date",
                amount,
                latest,
                [f"{self.letters[j]}{row}" for row, j in enumerate(age, whole.first_origin)],
            ),
            "factor": _Column(
                "Factor to ultimate",
                self.factor,
                to_ultimate,
                [f"{self.letters[j]}{one.to_ultimate}" for one, j in zip(rows, age, strict=True)],
                has_total=False,
            ),
        }
        columns |= self._ultimate_columns(latest, to_ultimate)
        paid = "latest"
        if workings.measure != "paid":
            paid = "paid"
            columns[paid] = _Column("Paid to date", amount, triangles.latest(triangles.paid))
        reserves: Floats = np.subtract(columns["ultimate"].values, columns[paid].values)
        formulas = [f"{{ultimate}}-{{{paid}}}"] * count
        if (workings.earned_shares != 1).any():
            earned = workings.earned_shares
            columns["earned"] = _Column(
                "Share for past accidents", self.percent, earned, None, False
            )
            bases = ["ultimate"] * (count - 1) + ["cost" if workings.expected_loss else "ultimate"]
            for origin, base in enumerate(bases):
                reserves[origin] -= (1 - earned[origin]) * columns[base].values[origin]
                formulas[origin] += f"-(1-{{earned}})*{{{base}}}"
        if workings.left_to_the_run:
            heading = f"From the run: {' and '.join(workings.left_to_the_run)}"
            columns["added"] = _Column(heading, amount, run_reserves - reserves)
            reserves, formulas = run_reserves, [formula + "+{added}" for formula in formulas]
        difference = ["ROUND({reserve}-{run},2)"] * count
        return columns | {
            "reserve": _Column("Reserve", amount, reserves, formulas),
            "run": _Column("Reserve in the run", amount, run_reserves),
            "gap": _Column("Difference", amount, (reserves - run_reserves).round(2), difference),
        }

    def _ultimate_columns(self, latest: Floats, to_ultimate: Floats) -> dict[str, _Column]:
        """The ultimate, after the columns of any expected cost."""
        prior, amount, count = self.workings.expected_loss, self.amount, len(self.origins)
        if prior is None:
            formulas = ["{latest}*{factor}"] * count
            return {"ultimate": _Column("Ultimate", amount, latest * to_ultimate, formulas)}
        is_premium = prior.volume_name == "premium"
        ratios, estimate = prior.loss_ratios, None
        if ratios is None:
            ratios = np.full(count, latest.sum() / (prior.volume / to_ultimate).sum())
            estimate = ["SUM({all_latest})/SUMPRODUCT({all_volume}/{all_factor})"] * count
        cost = prior.volume * ratios
        return {
            "volume": _Column(
                f"{prior.volume_name.capitalize()}, whole period",
                amount if is_premium else "#,##0.00",
                prior.volume,
            ),
            "ratio": _Column(
                "Expected loss ratio" if is_premium else "Expected cost per unit",
                self.percent if is_premium else "#,##0.00",
                ratios,
                estimate,
                has_total=False,
            ),
            "cost": _Column("Expected cost", amount, cost, ["{volume}*{ratio}"] * count),
            "ultimate": _Column(
                "Ultimate",
                amount,
                latest + cost * (1 - 1 / to_ultimate),
                ["{latest}+{cost}*(1-1/{factor})"] * count,
            ),
        }

    def _write_reserves(self, columns: dict[str, _Column]) -> None:
        sheet = self.sheet
        headings = [column.heading for column in columns.values()]
        self._write_header("Reserves", [self.origin_heading, *headings])
        first, last = sheet.next_row + 1, sheet.next_row + len(self.origins)
        letters = {name: xl_col_to_name(at) for at, name in enumerate(columns, start=1)}
        ranges = {f"all_{name}": f"{one}${first}:{one}${last}" for name, one in letters.items()}
        for origin, label in enumerate(self.origins):
            cells = ranges | {name: f"{one}{first + origin}" for name, one in letters.items()}
            sheet.write_cell(0, label, "0", "row", "label")
            for at, column in enumerate(columns.values(), start=1):
                value = column.values[origin]
                if column.formulas:
                    value = Formula(column.formulas[origin].format_map(cells), value)
                sheet.write_cell(at, value, column.number_format, _style_of(value))
            sheet.skip_row()
        sheet.write_cell(0, "Total", TEXT_FORMAT, "total", "label")
        for at, (name, column) in enumerate(columns.items(), start=1):
            total = Formula(f"SUM({ranges[f'all_{name}']})", column.values.sum())
            sheet.write_cell(at, total if column.has_total else None, column.number_format, "total")
        sheet.skip_row()

    def _write_block(self, title: str, headings: list, rows: list[list], number_format: str) -> int:
        """Write a row for each origin. Returns the number of the first, counted from 1."""
        self._write_header(title, [self.origin_heading, *headings])
        first_row = self.sheet.next_row + 1
        for label, values in zip(self.origins, rows, strict=True):
            self._write_row(label, values, number_format)
        self.sheet.skip_row()
        return first_row

    def _write_header(self, title: str, headings: list) -> None:
        self.sheet.write_text(title, "heading")
        for column, heading in enumerate(headings):
            style = "column_of_figures" if column else "column_of_labels"
            self.sheet.write_cell(column, heading, "0", style)
        self.sheet.skip_row()

    def _write_row(self, label: object, values: list, number_format: str) -> None:
        self.sheet.write_cell(0, label, "0", "plain", "label")
        for column, value in enumerate(values, start=1):
            if isinstance(value, Formula) or not (value is None or np.isnan(value)):
                self.sheet.write_cell(column, value, number_format, _style_of(value), "right")
        self.sheet.skip_row()


def _style_of(value: object) -> str:
    return "plain" if isinstance(value, Formula) else "input"


def _averages(own: FactorWorkings, ratios: Floats) -> Floats:
    """What the formulas for the average link ratios give. Shape (links,)."""
    if own.is_simple_average:
        counted = own.used & ~np.isnan(ratios)
        sums, weights = ratios.sum(axis=0, where=counted), counted.sum(axis=0)
    else:
        sums = own.cumulative[:, 1:].sum(axis=0, where=own.used)
        weights = own.cumulative[:, :-1].sum(axis=0, where=own.used)
    return sums / np.where(weights == 0, np.nan, weights)
