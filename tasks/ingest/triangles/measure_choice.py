"""Decide which of the triangles that were found is paid, which is incurred, and which is neither.

Paid is required, because the reserve is the ultimate cost less what has been paid.
"""

import re
from collections.abc import Iterator

from reserving_core.errors import Finding, InputError
from schemas.sections.triangle import TriangleSource
from tasks.ingest.formats.header import normalise
from tasks.ingest.triangles import labels, measures
from tasks.ingest.triangles.measures import OUTSTANDING, READ_MEASURES
from tasks.ingest.triangles.named_cells import NamedCells
from tasks.text.wording import listed, quoted

_IN_THOUSANDS = re.compile(r"thousands?|millions?|(?<![\d,.])000s?\b|[$€£] ?[mk]\b", re.IGNORECASE)


def _chosen_names(source: TriangleSource) -> dict[str, str]:
    """The words by which the setting `columns` picks the triangle of a measure."""
    return {name: str(source.columns[name]) for name in READ_MEASURES if name in source.columns}


def measure_of(found: NamedCells, source: TriangleSource) -> str:
    """What some cells measure. If nothing names them they are paid, unless paid is beside them."""
    chosen = _chosen_names(source)
    if found.shared_header:
        header = normalise(found.shared_header)
        chosen = {measure: name for measure, name in chosen.items() if normalise(name) != header}
        return measures.choose_measure(found.titles, chosen) or measures.UNKNOWN
    # Long tables that all head their amounts "Value" differ by their sheet or file.
    has_plain_header = not found.is_wide and not measures.measure_named(found.titles[0])
    by_place = measures.choose_measure(found.names[1:], {})
    if has_plain_header and by_place in ("incurred", "reported_count", OUTSTANDING):
        return by_place
    if found.paid_to_date and not measures.choose_measure(found.titles, chosen):
        return "incurred"
    return measures.choose_measure(found.names, chosen) or "paid"


def describe(found: NamedCells) -> str:
    """Name some cells in a message, by their place and by their title."""
    titles = [title for title in found.titles if not labels.is_axis_caption(title)]
    name = next(iter([*filter(measures.measure_named, found.titles), *titles]), "")
    return f"{found.place} ({quoted(name)})" if name and name not in found.place else found.place


def sort_by_measure(
    found: list[NamedCells], source: TriangleSource
) -> tuple[dict[str, list[NamedCells]], list[Finding]]:
    """The lists of each measure that is read, with paid first, and what to say about them."""
    by_measure: dict[str, list[NamedCells]] = {}
    for cells in found:
        by_measure.setdefault(measure_of(cells, source), []).append(cells)
    incurred = by_measure.get("incurred", [])
    if "paid" not in by_measure and any(cells.paid_to_date for cells in incurred):
        by_measure["paid"] = [_latest_paid(cells) for cells in incurred]
    if "paid" not in by_measure and by_measure.keys() in ({"reported_count"}, {measures.RATIOS}):
        by_measure = {"paid": found}
    if "paid" not in by_measure:
        raise _no_paid(found, by_measure, source)

    # Case reserves are balances, so they can be added only to payments that are cumulative.
    adds_case_reserves = source.cumulative and not incurred and "incurred" not in source.columns
    readable = (*READ_MEASURES, OUTSTANDING) if adds_case_reserves else READ_MEASURES
    findings = [
        _set_aside(name, lists) for name, lists in by_measure.items() if name not in readable
    ]
    by_measure = {measure: by_measure[measure] for measure in readable if measure in by_measure}
    used = [cells for lists in by_measure.values() for cells in lists]
    for cells in used:
        findings += contradicted_setting(cells.names, cells.place, source.cumulative)
    findings += _unit_note(used)
    for cells in by_measure["paid"]:
        findings += paid_in_name_only(cells.names, cells.place)
    findings += [_ultimates(cells) for cells in incurred if measures.includes_ibnr(cells.titles)]
    findings += _names_not_found(by_measure, source)
    return by_measure, findings


def _names_not_found(
    by_measure: dict[str, list[NamedCells]], source: TriangleSource
) -> Iterator[Finding]:
    for measure, name in _chosen_names(source).items():
        if name and measure not in by_measure:
            message = (
                f"data.triangles.columns.{measure} is {quoted(name)}, but no triangle has that in "
                f"its title, sheet or file name, so no {measure} triangle is read and the methods "
                "that need one give no reserve. Correct the setting, or remove it."
            )
            yield Finding("warning", "unread_triangle", message)


def _latest_paid(estimates: NamedCells) -> NamedCells:
    message = (
        f"{estimates.place} gives payments only to date, and they are read as the latest diagonal "
        "of paid. Methods that project paid give no reserve from that. Use incurred_chain_ladder, "
        "or add the paid triangle."
    )
    return NamedCells(
        estimates.grid,
        estimates.place,
        ["paid to date"],
        estimates.axis,
        is_wide=True,
        cells=estimates.paid_to_date,
        findings=[Finding("warning", "paid_diagonal_only", message)],
    )


def _no_paid(
    found: list[NamedCells], by_measure: dict[str, list[NamedCells]], source: TriangleSource
) -> InputError:
    places = listed(map(describe, found))
    if "paid" in source.columns:
        return InputError(
            "missing_column",
            f"data.triangles.columns.paid is {quoted(source.columns['paid'])}, but no column, "
            f"title, sheet or file has that name. The triangles are in {places}. Correct the "
            "setting, or remove it.",
        )
    first = by_measure.get("incurred", found)[0]
    name = next(filter(measures.measure_named, first.names), first.names[0])
    sheet = ", or remove the setting sheet so that every sheet is read" if source.sheet else ""
    return InputError(
        "missing_column",
        f"There is no paid triangle, only {listed(by_measure)}: {places}. The reserve is the "
        "ultimate cost less what has been paid, so paid is needed too. Incurred alone gives only "
        "IBNR, without the case reserves. Add paid as a column, a sheet, or another file in "
        f"data.triangles.path{sheet}. If these amounts are in fact payments, or you want IBNR "
        f'alone, set columns = {{ paid = "{name}" }} in [data.triangles].',
    )


def paid_in_name_only(names: list[str], place: str) -> Iterator[Finding]:
    """Warn if amounts that are read as paid are called something else."""
    name = next(filter(measures.measure_named, names), "paid")
    measure = measures.measure_named(name)
    if measure == "paid":
        return
    effect = "the result is no reserve"
    if measure == "incurred":
        effect = "the figure shown as the reserve is IBNR alone, and lacks the case reserves"
    message = (
        f"The amounts in {place} are read as paid, but are called {quoted(name)}. If they are not "
        f"payments, {effect}, and its cash flows and capital are wrong. For the whole reserve, "
        "supply the paid triangle, and name that in data.triangles.columns.paid."
    )
    yield Finding("warning", "not_paid", message)


def _set_aside(measure: str, lists: list[NamedCells]) -> Finding:
    reason = {
        measures.NOT_CHOSEN: "data.triangles.columns picks others",
        measures.OUTSTANDING: "case reserves are read only beside cumulative paid, "
        "and where there is no incurred triangle",
    }.get(measure, f"they hold {measure}")
    message = (
        f"These triangles are not read: {listed(map(describe, lists))}. They add nothing to the "
        f"reserve, because {reason}."
    )
    return Finding(Finding.level_for(measure != measures.NOT_CHOSEN), "unread_triangle", message)


def _ultimates(cells: NamedCells) -> Finding:
    message = (
        f"{describe(cells)} is read as incurred, but seems to hold estimates of ultimate cost, "
        "which include IBNR. The case reserves shown are then all the reserves held, and "
        "incurred_chain_ladder projects how the estimates were revised. For case reserves alone, "
        "supply paid plus case reserves."
    )
    return Finding("warning", "incurred_includes_ibnr", message)


def _unit_note(used: list[NamedCells]) -> Iterator[Finding]:
    titles = {title: None for cells in used for title in cells.titles}
    if scaled := list(filter(_IN_THOUSANDS.search, titles)):
        message = (
            f"The triangle is titled {listed(map(quoted, scaled), 3)}. Amounts are not scaled, so "
            "the reserve is in the same unit. Give premium and every other amount in that unit too."
        )
        yield Finding("note", "triangle_unit", message)


def _name_of_kind(names: list[str]) -> str:
    """The nearest name that says cumulative or incremental, or "" if none does."""
    return next((name for name in names if measures.says_cumulative(name) is not None), "")


def require_one_kind(used: list[NamedCells]) -> None:
    """Refuse triangles of which one is called cumulative and another incremental."""
    by_kind = {
        measures.says_cumulative(name): f"{cells.place} is called {quoted(name)}"
        for cells in reversed(used)
        if (name := _name_of_kind(cells.names))
    }
    if len(by_kind) > 1:
        raise InputError(
            "ambiguous_triangles",
            f"The triangle in {by_kind[False]}, but that in {by_kind[True]}. "
            "data.triangles.cumulative applies to every triangle, so with either value one of "
            "them would be misread, and the reserve would be wrong. Accumulate the increments, "
            "rename that triangle, and set cumulative = true. If they are already of one kind, "
            "correct the name.",
        )


def contradicted_setting(names: list[str], place: str, cumulative: bool) -> Iterator[Finding]:
    """Warn if the name of a triangle says that it is of the other kind than the settings do."""
    name = _name_of_kind(names)
    if name and measures.says_cumulative(name) != cumulative:
        message = (
            f"The triangle in {place} is called {quoted(name)}, but it is read as "
            f"{'cumulative' if cumulative else 'incremental'}. If the name is right, a reserve "
            f"that uses it is far too {'low' if cumulative else 'high'}. In that case set "
            f"data.triangles.cumulative = {str(not cumulative).lower()}, and give every triangle "
            "in that form."
        )
        yield Finding("warning", "check_cumulative", message)
