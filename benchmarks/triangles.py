"""Triangle methods beside chainladder-python. Its bootstrap needs about 7 GB of memory."""

import sys
import time
from collections.abc import Callable

import chainladder as cl
import numpy as np
import pandas as pd

import reserving_core as rc
from benchmarks.support import books
from benchmarks.support.harness import isolated, measure, report
from reserving_core.triangles.smoothing.bandwidth_selection import held_out_errors
from reserving_core.triangles.smoothing.kernel_smoother import Events, KernelSmoother

SIZE, DRAWS, PAYMENTS = 40, 10_000, 1_000_000
PERIODS, BANDWIDTHS = 10_000, 50


def triangle() -> rc.Triangles:
    increments = np.random.default_rng(1).gamma(200 * 0.88 ** np.arange(SIZE), 500, (SIZE, SIZE))
    past = np.add.outer(np.arange(SIZE), np.arange(SIZE)) < SIZE
    return rc.triangles_from_arrays(
        np.where(past, increments.cumsum(axis=1), np.nan), first_origin=1981
    )


def our_bootstrap() -> float:
    parameters = rc.reserve(triangle(), "odp", draws=DRAWS).parameters
    return float(parameters.loc[parameters["parameter"] == "sd", "estimate"].iloc[0])


def their_bootstrap() -> float:
    theirs = cl.Triangle(triangle().to_frame(), "origin", "valuation", ["paid"], cumulative=True)
    resampled = cl.BootstrapODPSample(n_sims=DRAWS, random_state=1).fit_transform(theirs)
    return float(np.std(cl.Chainladder().fit(resampled).ibnr_.sum("origin").values))


def monthly_triangles() -> list[float]:
    """Seconds for us and for them: to build the triangle, and first to join payments to claims."""
    claims, payments = books.extract(450_000)
    payments = payments.sample(PAYMENTS, random_state=1).sort_index()

    def our_join() -> rc.Book:
        return rc.book_as_at(claims, payments, books.VALUATION_DATE)

    def their_join() -> pd.DataFrame:
        return payments.merge(claims[["claim_id", "accident_date"]])

    book, rows = our_join(), their_join()

    def ours() -> np.ndarray:
        return rc.build_triangles(book, grain="month").paid

    def theirs() -> np.ndarray:
        made = cl.Triangle(rows, "accident_date", "payment_date", ["amount"], cumulative=False)
        return made.incr_to_cum().set_backend("numpy").values[0, 0]

    np.testing.assert_allclose(np.nan_to_num(ours()), np.nan_to_num(theirs()), atol=1e-3)
    return [min(_seconds(work) for _ in range(3)) for work in (ours, theirs, our_join, their_join)]


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def smoothing() -> float:
    """Local linear factors for each bandwidth, and each one's error on held-out diagonals."""
    rng = np.random.default_rng(1)
    accident = rng.integers(PERIODS, size=PAYMENTS)
    happened = accident - (PERIODS * rng.beta(2, 5, PAYMENTS)).astype(int)
    seen = happened >= 0
    events = Events(
        accident[seen], happened[seen], np.ones(seen.sum()), accident[seen], PERIODS, PERIODS
    )
    bandwidths = np.geomspace(5, PERIODS / 3, BANDWIDTHS)

    def smooth() -> None:
        margins = events.margins(1)
        for bandwidth in bandwidths:
            KernelSmoother(margins.exposure, bandwidth, linear=True).hazard(margins.occurrences)
        held_out_errors(events, 1, 365, bandwidths, linear=True)

    return _seconds(smooth)


def main() -> int:
    ours, theirs = measure(our_bootstrap, their_bootstrap, repeats=1)
    for name, run in (("ours", ours), ("theirs", theirs)):
        print(f"Bootstrap, {name}: {run.seconds:.2f} s, {run.peak_gb:.2f} GB, SD {run.detail:,.0f}")
    built, peer, *joins = isolated(monthly_triangles)
    print(f"Monthly triangles: ours {built:.2f} s, theirs {peer:.2f} s")
    print(
        f"Before that: our validation, join and cut {joins[0]:.2f} s; their join {joins[1]:.2f} s"
    )
    return report(
        [
            ("Bootstrap time, as a share of theirs", ours.seconds / theirs.seconds, 0.1),
            ("Bootstrap peak memory in GB", ours.peak_gb, 0.5),
            ("Monthly triangles, as a share of their time", built / peer, 1 / 3),
            ("Smoothing and validating 50 bandwidths, in seconds", isolated(smoothing), 2),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
