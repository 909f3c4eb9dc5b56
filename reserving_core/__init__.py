"""The mathematics of claims reserving. It uses neither Prefect nor files.

The names in `__all__` are the public API. Everything else may change between releases.

The parts, in reading order. Each imports only from parts above it in this list.

- `errors`: the exceptions, and the warnings and notes that come with a result.
- `numerics`: array helpers and distributions, with no knowledge of claims.
- `data`: a segment's claims, triangles and calendar as at a valuation date.
- `results`: what a reserving method is given, and what it must return.
- `simulation`: simulated portfolios whose true outcome is known.
- `claim_level`: the methods that model individual claims: their reporting delay, payments and
  settlement.
- `triangles`: chain ladder and the other methods on aggregate triangles.
- `judgement`: the actuary's choices of method and her adjustments.
- `backtesting`: past predictions compared with what was then paid.
- `plausibility`: the review of a reserve against the data, whatever its method.
- `diagnostics`: diagnostic triangles, sensitivities, and the workings of chain ladder.
- `ensemble`: the weighted combination of methods, with its range.
- `capital`: one-year reserve risk, the SCR and the margins.
- `movement`: the analysis of change between two valuations.
- `methods`: the registry of reserving methods, and `reserve`. Start there to add a method.
- `reinsurance`: the treaties' share of a finished result. Every figure above it is gross.

Example:
    >>> import reserving_core as rc
    >>> portfolio = rc.simulate(rc.SHORT_TAILED, start="2020-01-01", years=4, seed=7)
    >>> book = rc.book_as_at(portfolio.claims, portfolio.payments, "2023-12-31")
    >>> result = rc.reserve(book, "chain_ladder")
    >>> abs(result.reserve / portfolio.outstanding("2023-12-31") - 1) < 0.2
    True
"""

from reserving_core.capital.one_year_risk import OneYearRisk, one_year_risk
from reserving_core.data.book import Book
from reserving_core.data.from_data_frames import book_as_at
from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding, InputError, ReservingError
from reserving_core.methods import reserve
from reserving_core.reinsurance.cession import NetResult, reinsure
from reserving_core.reinsurance.treaty import Treaty
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.simulation.lines import LONG_TAILED, SHORT_TAILED, Line
from reserving_core.simulation.portfolio import Portfolio, simulate
from reserving_core.triangles.from_claims import build_triangles
from reserving_core.triangles.supplied import triangles_from_arrays

__all__ = [
    "LONG_TAILED",
    "SHORT_TAILED",
    "Book",
    "CannotAnswer",
    "Finding",
    "InputError",
    "Line",
    "NetResult",
    "OneYearRisk",
    "Portfolio",
    "ReserveResult",
    "ReservingError",
    "Treaty",
    "Triangles",
    "book_as_at",
    "build_triangles",
    "one_year_risk",
    "reinsure",
    "reserve",
    "simulate",
    "triangles_from_arrays",
]
