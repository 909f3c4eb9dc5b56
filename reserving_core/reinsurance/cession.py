"""Apply a list of treaties to the booked reserves of some segments: the package's entry points."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import scipy

from reserving_core.capital.one_year_risk import OneYearRisk
from reserving_core.data.book import Book
from reserving_core.data.triangles import Triangles
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer, Finding, InputError
from reserving_core.methods import DEFAULT_METHOD, reserve
from reserving_core.reinsurance import checks, layer_lists
from reserving_core.reinsurance.ceded_segment import CededSegment
from reserving_core.reinsurance.claim_estimates import reserves_each_claim
from reserving_core.reinsurance.cover import shares_terms
from reserving_core.reinsurance.future.expected_recoveries import future_recoveries
from reserving_core.reinsurance.gross_segment import GrossSegment, PooledSegments
from reserving_core.reinsurance.net_movement import CededReserve
from reserving_core.reinsurance.net_position import NetPosition
from reserving_core.reinsurance.net_tables import tables_without_treaties
from reserving_core.reinsurance.past import past_recoveries
from reserving_core.reinsurance.treaty import Treaty, require_distinct_names
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.from_claims import triangles_at_grain


@dataclass(frozen=True, eq=False)
class Cession:
    """The result of `cede`. Each dictionary but `tables` is by the segment's name."""

    tables: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    """The rows of each output table, in parts."""
    positions: dict[str, NetPosition] = field(default_factory=dict)
    """Only for the segments that a treaty covers, as is `reserves`."""
    reserves: dict[str, CededReserve] = field(default_factory=dict)
    findings: dict[str | None, list[Finding]] = field(default_factory=lambda: defaultdict(list))
    """Those about the treaties themselves are under None."""


def cede(segments: Sequence[GrossSegment], treaties: Sequence[Treaty]) -> Cession:
    """Apply the treaties, in order, to the past payments and the booked reserve of each segment."""
    require_distinct_names(treaties)
    for segment in segments:
        checks.require_supported(segment, treaties)
    cession = Cession()
    groups = list(_reinsured_together(segments, treaties))
    ceded = {name: one for group in groups for name, one in _cede_group(group, cession).items()}
    cession.findings[None] += checks.treaty_findings(treaties, groups)
    for segment in segments:
        if own := ceded.get(segment.name):
            tables = {
                "net_reserves": own.by_origin(),
                "net_cash_flows": own.net_cash_flows(),
                "ceded_reserves": own.by_treaty(),
                "ceded_cash_flows": own.cash_flows_by_treaty(),
                "ceded_triangles": own.triangles(),
            }
        else:
            tables = tables_without_treaties(segment.booked, segment.case_reserve, segment.curve)
        for name, table in tables.items():
            cession.tables[name].append(table.assign(segment=segment.name))
    return cession


def _reinsured_together(
    segments: Sequence[GrossSegment], treaties: Sequence[Treaty]
) -> Iterator[PooledSegments]:
    """Group the segments that have a treaty, keeping together any that share its terms."""
    covered = [one for one in segments if any(t.covers_segment(one.name) for t in treaties)]
    if not covered:
        return
    covered.sort(key=lambda segment: segment.name)
    covers = np.array([[t.covers_segment(one.name) for one in covered] for t in treaties])
    shared = covers[[shares_terms(treaty) for treaty in treaties]]
    count, group = scipy.sparse.csgraph.connected_components(shared.T @ shared, directed=False)
    for members in group == np.arange(count)[:, None]:
        yield PooledSegments.of(
            list(compress(covered, members)),
            list(compress(treaties, covers @ members)),
        )


def _cede_group(group: PooledSegments, cession: Cession) -> dict[str, CededSegment]:
    """Value the treaties of one group. Its lists, positions and findings are added to `cession`."""
    cover = group.cover
    past = past_recoveries(group)
    future = future_recoveries(group, past.gross[0])
    cession.tables["layer_erosion"] += layer_lists.erosion(group, past, future)
    cession.tables["layer_events"] += layer_lists.events(group, past, future)
    ceded = {}
    for segment, so_far, own in zip(group.segments, past.by_claim, future.segments, strict=True):
        name, pools = segment.gross.name, segment.pools
        ceded[name] = CededSegment.of(segment, cover.treaties, past, future)
        cession.positions[name] = ceded[name].net_position(own)
        cession.reserves[name] = CededReserve(
            pools.first_day,
            pools.last_day,
            own.costs.reserve,
            future.reserve[:, segment.own].sum(axis=0),
            segment.gross.booked._schedule.total,
            ceded[name].total_schedule,
        )
        cession.findings[name] += checks.segment_findings(segment, cover)
        claims = layer_lists.claims(segment, cover.attachment[segment.own], so_far, own)
        if claims is not None:
            cession.tables["layer_claims"].append(claims.assign(segment=name))
    return ceded


@dataclass(frozen=True, eq=False)
class NetResult:
    """A reserve before and after reinsurance, which `reinsure` returns.

    Each table has the columns of the run's table that is named here, without `segment`.

    Attributes:
        gross: The undiscounted reserve that was given.
        ceded: The treaties' expected share of it.
        net: What is left.
        by_origin: Gross, ceded and net figures for each origin, as in `net_reserves`.
        by_treaty: The ceded figures of each treaty and origin, as in `ceded_reserves`.
        cash_flows: Gross, ceded and net expected payments, as in `net_cash_flows`.
        erosion: How much of each layer has been used, as in `layer_erosion`, or None.
        claims: The claims in or near a layer, as in `layer_claims`, or None.
        findings: The warnings and notes.

    Example:
        >>> import reserving_core as rc
        >>> triangles = rc.triangles_from_arrays([[100, 150], [110, np.nan]], first_origin=2024)
        >>> treaty = rc.Treaty(name="QS", kind="quota_share", share=0.2)
        >>> net = rc.reinsure(triangles, rc.reserve(triangles, "chain_ladder"), [treaty])
        >>> net.by_origin[["gross", "ceded", "net", "ceded_paid"]].round(1)
           gross  ceded   net  ceded_paid
        0    0.0    0.0   0.0        30.0
        1   55.0   11.0  44.0        22.0
    """

    gross: float
    ceded: float
    net: float
    by_origin: pd.DataFrame = field(repr=False)
    by_treaty: pd.DataFrame | None = field(repr=False)
    cash_flows: pd.DataFrame = field(repr=False)
    erosion: pd.DataFrame | None = field(repr=False)
    claims: pd.DataFrame | None = field(repr=False)
    findings: tuple[Finding, ...]
    _position: NetPosition | None = field(repr=False)

    def one_year_risk(self, gross: OneYearRisk) -> OneYearRisk:
        """Return the net one-year risk, from the gross one of the same result and rates.

        Example:
            >>> import reserving_core as rc
            >>> portfolio = rc.simulate(rc.SHORT_TAILED, start="2020-01-01", years=5, seed=7)
            >>> book = rc.book_as_at(portfolio.claims, portfolio.payments, "2024-12-31")
            >>> result = rc.reserve(book, "chain_ladder")
            >>> treaty = rc.Treaty(name="QS", kind="quota_share", share=0.2)
            >>> net = rc.reinsure(book, result, [treaty])
            >>> gross = rc.one_year_risk(result)
            >>> round(net.one_year_risk(gross).scr / gross.scr, 6)
            0.8
        """
        return gross if self._position is None else self._position.one_year_risk(gross)


def reinsure(
    data: Book | Triangles,
    result: ReserveResult,
    treaties: Sequence[Treaty],
    *,
    rates: float | pd.DataFrame | None = None,
    segment: str = "all",
    **calendar: Any,
) -> NetResult:
    """Apply reinsurance treaties, in order, to one segment's reserve.

    A layer needs a reserve for each open claim. If `result` has none, the default method supplies
    them, and they are scaled to `result`.

    Args:
        data: The book or triangles that were reserved. Triangles can take only quota shares.
        result: What `reserve` returned for them.
        treaties: The treaties, in the order in which they apply.
        rates: A flat discount rate, or a table of `maturity` and `rate`, for the best estimates.
        segment: The segment's name, which a treaty's `segments` may refer to. It also seeds the
            scenarios.
        calendar: Any of `grain`, `year_end_month`, `development_grain`, `origin_basis` and
            `policy_months` that `reserve` was given.

    Raises:
        InputError: If a treaty needs claims or event codes that the data lack, or if `result` is
            not of these data.

    Example:
        >>> import reserving_core as rc
        >>> portfolio = rc.simulate(rc.LONG_TAILED, start="2018-01-01", years=6, seed=7)
        >>> book = rc.book_as_at(portfolio.claims, portfolio.payments, "2023-12-31")
        >>> layer = rc.Treaty(name="XL", kind="excess_of_loss", retention=100_000, limit=400_000)
        >>> net = rc.reinsure(book, rc.reserve(book, "wahl"), [layer])
        >>> 0 < net.ceded < net.gross / 4
        True
    """
    unset: dict[str, Any] = dict.fromkeys(["grain", "year_end_month", "development_grain"])
    triangles = triangles_at_grain(data, **unset | calendar)
    _require_result_of(triangles, result)
    for treaty in treaties:
        if not treaty.covers_segment(segment):
            raise InputError(
                "bad_treaty",
                f"Treaty {treaty.name!r} does not cover the segment {segment!r}. Give the book's "
                "name as segment, or leave the treaty out.",
            )
    book = data if isinstance(data, Book) else None
    claim_level = result if reserves_each_claim(result) else None
    if book is not None and claim_level is None and any(treaty.is_layer for treaty in treaties):
        with suppress(CannotAnswer):  # A warning then says that case estimates were used.
            claim_level = reserve(book, DEFAULT_METHOD, **calendar)
    gross = GrossSegment(segment, book, triangles, result, claim_level, YieldCurve.of(rates))
    cession = cede([gross], treaties)
    tables = {
        name: pd.concat(parts, ignore_index=True).drop(columns="segment", errors="ignore")
        for name, parts in cession.tables.items()
        if parts
    }
    ceded = float(tables["net_reserves"]["ceded"].sum())
    return NetResult(
        result.reserve,
        ceded,
        result.reserve - ceded,
        tables["net_reserves"],
        tables.get("ceded_reserves"),
        tables["net_cash_flows"],
        tables.get("layer_erosion"),
        tables.get("layer_claims"),
        (*cession.findings[None], *cession.findings[segment]),
        cession.positions.get(segment),
    )


def _require_result_of(triangles: Triangles, result: ReserveResult) -> None:
    """Refuse a result of other data, or of other origin or development periods."""
    periods, paid = triangles.periods, result.by_origin["paid"].to_numpy()
    ends = result.cash_flows["period_end"].to_numpy().astype("M8[D]")
    is_same = len(paid) == len(periods) and np.allclose(paid, triangles.latest(triangles.paid))
    if not is_same or not np.isin(ends, periods.future_ends(200 * periods.per_year)).all():
        raise InputError(
            "bad_setting",
            "The result does not have the periods and paid amounts of these data. Pass the data "
            "that were reserved, with any setting of the periods that reserve was given, such as "
            "grain.",
        )
