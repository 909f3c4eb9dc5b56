"""Part of stage 4: book one of a segment's reserves, and store what later stages need of it.

The "model" is the selected method, or the fallback if the selected method gives no reserve. Its
reserve is booked as it stands, unless the actuary's judgements change it.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from reserving_core.data.triangles import Triangles
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer, Finding, InputError
from reserving_core.judgement.booked_reserve import JudgedReserve, Judgement, apply_judgements
from reserving_core.results.reserve_result import BookedMethod, ReserveResult, capital_sources
from reserving_core.triangles.development.chain_ladder_estimate import merz_wuthrich_sd
from tasks.store.cache import CacheEntry, read_json, write_json
from tasks.store.output_tables import parts_by_table
from tasks.store.packing import pack

BOOKED_FILE = "booked.parquet"
"""For the solvency stage: the `BookedMethod`. If it is absent, the run must stop."""
MODEL_FILE = "simulated.parquet"
"""For the capital stage: the fitted model, if the method has one that can be simulated."""
CHOICE_FILE = "choice.json"
"""For the movement stage: the `BookedChoice`."""
DISAGREEMENT_STANDARD_ERRORS = 2
"""Two reserves disagree if they differ by more than this many combined prediction errors."""
_MAX_STATUS_LINES = 40


class BookedReserve(NamedTuple):
    """A segment's booked reserve. With no yield curve, the two amounts are the same."""

    undiscounted: float
    discounted: float


class BookedChoice(NamedTuple):
    """The model that is booked or that the judgements start from, and the reserve as booked."""

    model: str
    reserve: BookedReserve


def judged_reserve(
    results: dict[str, ReserveResult],
    refusals: dict[str, Finding],
    model: str,
    judgements: tuple[Judgement, ...],
    triangles: Triangles,
) -> JudgedReserve:
    """Apply the judgements to the model's reserve. Every method that they need must have one."""
    for method in (model, *weighted_methods(judgements)):
        if method in refusals:
            raise InputError(
                "no_booked_method",
                f"The judgement needs {method}, which gives no reserve, so the run stops. "
                f"{refusals[method].message} Correct that, or use another method in its place.",
            )
    return apply_judgements(results, model, judgements, triangles.periods)


def weighted_methods(judgements: tuple[Judgement, ...]) -> list[str]:
    """The name of each method to which a judgement gives a weight."""
    return [method for judgement in judgements for method, _ in judgement.weights]


def booking_findings(
    model: str | None, selected: str, results: dict[str, ReserveResult]
) -> Iterator[Finding]:
    """Report a segment with no reserve, the use of the fallback, and methods that disagree."""
    if model is None:
        message = (
            f"Neither the selected method, {selected}, nor the fallback gives a reserve. The "
            "segment has no figure, so the total leaves it out. Each method's own warning gives "
            "the cause: correct that, or set methods.fallback to another method."
        )
        yield Finding("warning", "not_booked", message)
        return
    if model != selected:
        message = (
            f"{selected} gives no reserve, so the fallback {model} is used instead. Check that "
            f"{model} suits this segment. The report's warning on {selected} gives the cause."
        )
        yield Finding("warning", "fallback", message)
    yield from _disagreements(model, results)


def _disagreements(model: str, results: dict[str, ReserveResult]) -> Iterator[Finding]:
    """Report each reserve R that is far from the model's: |R − R₀| > 2 √(se² + se₀²).

    Such a gap shows that some assumption fails. It is a warning if the model's reserve is the
    lower one, and otherwise a note.
    """
    model_result = results[model]
    for method, result in results.items():
        if model_result.prediction_se is None or result.prediction_se is None:
            continue
        gap = result.reserve - model_result.reserve
        combined_se = math.hypot(model_result.prediction_se, result.prediction_se)
        if abs(gap) > DISAGREEMENT_STANDARD_ERRORS * combined_se:
            direction, effect = ("above", "low") if gap > 0 else ("below", "high")
            message = (
                f"The reserve of {method} is {abs(gap):,.0f} {direction} that of the selected "
                f"method, {model}. Their prediction errors cannot explain so large a gap, so the "
                f"assumptions of at least one do not hold, and the reserve may be too {effect}. "
                "Compare them by accident period, and reconsider methods.selected."
            )
            yield Finding(Finding.level_for(gap > 0), "methods_disagree", message)


def write_booking(
    folder: Path,
    model: str,
    booked_name: str,
    result: ReserveResult,
    risk_factor: float,
    triangles: Triangles,
    curve: YieldCurve,
) -> None:
    """Write the files that the capital, solvency and movement stages read.

    `booked_name` is the model's name, or "judgement". `risk_factor` scales the model's risk to
    that of the judged reserve, and is 1 with no judgement.
    """
    simulated, moments = capital_sources(result._capital_basis)
    schedule = result._schedule.total
    if simulated is not None:
        pack(folder / MODEL_FILE, simulated)
    booked = BookedMethod(
        method=booked_name,
        payment_forecast=result._payment_forecast,
        prediction_se=result.prediction_se,
        moments=moments,
        merz_wuthrich_sd=merz_wuthrich_sd(triangles),
        schedule=schedule,
        risk_factor=risk_factor,
    )
    pack(folder / BOOKED_FILE, booked)
    reserve = BookedReserve(result.reserve, schedule.present_value(curve))
    write_json(folder / CHOICE_FILE, {"model": model, "reserve": reserve})


def booked_choice(reserved: CacheEntry) -> BookedChoice | None:
    """What the reserve stage booked for a segment, or None if the segment has no reserve."""
    if CHOICE_FILE not in reserved:
        return None
    choice = read_json(reserved[CHOICE_FILE].path)
    return BookedChoice(choice["model"], BookedReserve(*choice["reserve"]))


def require_booked(entries: dict[str, CacheEntry]) -> None:
    """Stop the run if a segment has no fallback and its selected method gives no reserve.

    `entries` holds the reserve stage's results, by segment. The error lists every method of each
    such segment, so that the user can see which of them would work.
    """
    lines = []
    for segment, entry in entries.items():
        if BOOKED_FILE in entry:
            continue
        reserves = pd.read_parquet(parts_by_table([entry])["reserves"][0].path)
        for row in reserves.itertuples():
            status = "gives a reserve" if row.status == "ok" else row.status
            lines.append(f"  {segment}, {row.method}: {status}")
    if lines:
        problem = "The run stops, because the selected method gives no reserve in these segments:"
        remedy = (
            "Set methods.fallback, select another method under [segments.NAME.methods], or list "
            "the segment in data.exclude_segments. The other segments' results stay in the cache."
        )
        message = "\n".join([problem, *lines[:_MAX_STATUS_LINES], remedy])
        raise CannotAnswer("no_booked_method", message)
