"""The mathematics of claims reserving, with no Prefect and no files.

The names in `__all__` are the public API. Everything else may change between releases.
"""

from reserving_core.capital.one_year_risk import OneYearRisk, one_year_risk
from reserving_core.data.book import Book
from reserving_core.data.from_data_frames import book_as_at
from reserving_core.data.triangles import Triangles
from reserving_core.errors import CannotAnswer, Finding, InputError, ReservingError
from reserving_core.methods import reserve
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
    "OneYearRisk",
    "Portfolio",
    "ReserveResult",
    "ReservingError",
    "Triangles",
    "book_as_at",
    "build_triangles",
    "one_year_risk",
    "reserve",
    "simulate",
    "triangles_from_arrays",
]
