"""Segments of a few claims whose reserves are written out, for hand calculations of treaties."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

import reserving_core as rc
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.reinsurance.cession import cede
from reserving_core.reinsurance.gross_segment import GrossSegment
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.reserve_result import cash_flow_table
from tests.support.books import END


def claim(accident, paid=0, estimate=None, event="", sd=0, limit=None):
    """A claim that is closed unless it has an estimate. `paid` is an amount, or amounts by date."""
    payments = paid if isinstance(paid, dict) else {accident: paid}
    return SimpleNamespace(
        accident=accident, payments=payments, estimate=estimate, event=event, sd=sd, limit=limit
    )


def segment(*claims, name="all", booked=None, pattern=(1.0,), rate=None):
    """Book the case estimates, or else `booked` by origin, to be paid by the yearly `pattern`."""
    ids = [f"C{number:03}" for number in range(len(claims))]
    rows = list(zip(ids, claims, strict=True))
    book = rc.book_as_at(
        pd.DataFrame(
            {
                "claim_id": ids,
                "accident_date": [one.accident for one in claims],
                "report_date": [one.accident for one in claims],
                "settlement_date": [
                    max(one.payments) if one.estimate is None else None for one in claims
                ],
                "event": [one.event for one in claims],
                "limit": [one.limit for one in claims],
            }
        ),
        pd.DataFrame(
            [(id_, *payment) for id_, one in rows for payment in one.payments.items()],
            columns=["claim_id", "payment_date", "amount"],
        ),
        END,
        case_estimates=pd.DataFrame(
            [(id_, END, one.estimate or 0) for id_, one in rows],
            columns=["claim_id", "estimate_date", "outstanding"],
        ),
        event="event",
        limit="limit",
    )
    triangles = rc.build_triangles(book)
    paid = triangles.latest(triangles.paid)
    reserve = triangles.latest(triangles.incurred) - paid if booked is None else np.array(booked)
    payments = np.outer(reserve, pattern)
    origins = triangles.periods.origins.astype("datetime64[us]")
    result = SimpleNamespace(
        by_origin=pd.DataFrame(
            {"origin": origins, "paid": paid, "reserve": 1.0 * reserve, "process_se": 0.0}
        ),
        cash_flows=cash_flow_table(triangles.periods, payments),
        estimation_se=0.0,
        _schedule=PaymentSchedule(1, payments),
    )
    gross = GrossSegment(name, book, triangles, result, None, YieldCurve.of(rate))
    variance = np.array([one.sd**2 for one in claims if one.estimate is not None], float)
    vars(gross)["estimates"] = replace(gross.estimates, open_variance=variance)
    return gross


def layer(retention, limit=None, name=None, kind="excess_of_loss", **terms):
    name = name or f"{limit} over {retention}"
    return rc.Treaty(name=name, kind=kind, retention=retention, limit=limit, **terms)


def quota_share(share, name="QS", **terms):
    return rc.Treaty(name=name, kind="quota_share", share=share, **terms)


class Ceded:
    """The tables of `cede`, for one segment or a list of them."""

    def __init__(self, segments, *treaties):
        self.cession = cede(segments if isinstance(segments, list) else [segments], treaties)
        self.codes = {one.code for own in self.cession.findings.values() for one in own}

    def __getitem__(self, name):
        return pd.concat(self.cession.tables[name], ignore_index=True)

    def totals(self, *columns):
        return self["net_reserves"][list(columns or ("ceded_paid", "ceded"))].sum().tolist()
