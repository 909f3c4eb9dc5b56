"""Small ledgers and loss runs, written out so that their figures can be added up by eye."""

import numpy as np

from reserving_core.data.case_estimates import latest_case_estimates

TYPES = (
    'data.transactions.types.indemnity = ["Pay"]',
    'data.transactions.types.expense = ["Fee"]',
    'data.transactions.types.recovery = ["Salvage"]',
    'data.transactions.types.reserve_change = ["Reserve"]',
)
CLAIMS = """\
claim_id,accident_date,report_date,settlement_date
A,2019-01-15,2019-01-20,2019-09-25
B,2020-06-03,2020-07-14,
"""
LEDGER = """\
claim_id,date,type,amount
A,2019-01-20,Reserve,1000
A,2019-03-02,Pay,700
A,2019-03-02,Reserve,-700
A,2019-04-11,Pay,55
A,2019-04-12,Pay,-55
A,2019-09-25,Salvage,100
A,2019-09-25,Reserve,-300
B,2020-07-14,Reserve,5000
B,2020-08-01,Fee,250
B,2020-11-30,Reserve,-1000
"""
"""It has paid 850, and has 4,000 outstanding."""


def with_ledger(project, *settings, types=TYPES, **tables):
    return project.setup(
        *types, *settings, **({"claims": CLAIMS, "payments": None, "transactions": LEDGER} | tables)
    )


def with_snapshots(project, snapshots, *settings, **tables):
    return project.setup(
        *settings, **({"claims": None, "payments": None, "snapshots": snapshots} | tables)
    )


def totals(project, *arguments):
    """Paid and case reserves, as `check` gives them."""
    reply = project.check(*arguments)
    assert reply.code == 0, reply.err
    return reply.json["paid_total"], reply.json["case_total"]


def only_book(project):
    [(_, book)] = project.selection().books()
    return book


def position(book):
    """Each claim's paid, case reserve and whether it is open."""
    case = np.nan_to_num(latest_case_estimates(book, book.case_estimates))
    return {
        claim: tuple(figures)
        for claim, *figures in zip(
            book.claim_id, book.paid.round(2), case.round(2), book.is_open, strict=True
        )
    }
