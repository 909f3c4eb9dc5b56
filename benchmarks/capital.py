"""100,000 scenarios on a million claims, against simulating the claims one by one.

python -m benchmarks.capital [--profile]
"""

import cProfile
import pstats
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import reserving_core as rc
from benchmarks.support import size_first
from benchmarks.support.harness import isolated, measure, report
from reserving_core.capital.engines.fast import FastEngine
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.scenarios.claim_simulation import PaymentSizes, simulate_claims
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats, Ints
from tasks.store.packing import pack, unpack

CLAIMS, SCENARIOS, INNER_PATHS = 1_000_000, 100_000, 1000
PATHS_TIMED = 20
"""Of each nested scenario. Every path is the same work, so the time is scaled up."""
BOOKS = ("One state", "States from case estimates")
TIMES_FASTER = 600
"""Than simulating the claims one by one in NumPy."""


def fit(kind: str, claims: int, path: Path) -> str:
    """Ten years of a line on which about a tenth of the claims are open."""
    if kind == BOOKS[0]:
        line = replace(
            rc.LONG_TAILED,
            claims_per_year=claims / 9.5,
            growth=0,
            settlement_with_payment_hazard=(0.4, 0.6, 0.7, 0.7, 0.7),
            settlement_without_payment_hazard=(0.6, 0.4, 0.2, 0.1, 0.1),
        )
        portfolio, estimates = rc.simulate(line), None
    else:
        wanted = size_first.Kind(claims_per_year=claims / 9.6, duration=0.95)
        portfolio, estimates = size_first.simulate(wanted, seed=1)
    book = rc.book_as_at(
        portfolio.claims, portfolio.payments, "2025-12-31", case_estimates=estimates
    )
    result = rc.reserve(book)
    unused = dict.fromkeys(["by_origin", "cash_flows", "parameters", "open_claims", "diagnostics"])
    pack(path, replace(result, _roll_forward=None, **unused))  # type: ignore[arg-type]
    return f"{len(book.claim_id):,} claims, {book.is_open.sum():,} open"


def ours(path: Path) -> None:
    """The whole engine, its set-up and the summary included."""
    rc.one_year_risk(unpack(path), scenarios=SCENARIOS)


def simulate_payments(
    rng: np.random.Generator, model: ClaimModel, age: Floats, state: Ints, years: float
) -> tuple[float, Floats, Ints]:
    """Simulate each open claim. No parameter is drawn or re-estimated, and no claim is reported."""
    development = model.development.process
    simulated = simulate_claims(rng, development, age, state, age + years)
    sizes = PaymentSizes.of(model)
    return (
        sizes.draw(rng, simulated.event_outcome).sum(),
        age[simulated.survivor] + years,
        simulated.survivor_state,
    )


def one_by_one(path: Path, inner_paths: int, scenarios: int) -> float:
    """Seconds for each scenario. With inner paths, the closing reserve is their mean."""
    model, rng = unpack(path)._capital_basis, np.random.default_rng(1)
    started = time.perf_counter()
    for _ in range(scenarios):
        _, age, state = simulate_payments(
            rng, model, model.open_claims.age, model.open_claims.state, 1
        )
        for _ in range(inner_paths):
            simulate_payments(rng, model, age, state, 200)
    return (time.perf_counter() - started) / scenarios


def profile(path: Path) -> None:
    with cProfile.Profile() as profiler:
        engine = FastEngine(unpack(path)._capital_basis, YieldCurve.of(None), True)
        for chunk in range(SCENARIOS // 5 // engine.chunk_size):
            engine.losses(np.random.default_rng(chunk), engine.chunk_size)
    pstats.Stats(profiler).strip_dirs().sort_stats("tottime").print_stats(6)


def main() -> int:
    rows: list[tuple[str, float, float]] = []
    for kind in BOOKS:
        with tempfile.TemporaryDirectory() as folder:
            large, small = Path(folder, "large"), Path(folder, "small")
            print(f"{kind}: {isolated(fit, kind, CLAIMS, large)}")
            isolated(fit, kind, CLAIMS // 10, small)
            works = partial(ours, large), partial(ours, small), partial(one_by_one, large, 0, 20)
            whole, tenth, year = measure(*works, repeats=2)
            paths, each = isolated(one_by_one, large, PATHS_TIMED, 3), whole.seconds / SCENARIOS
            nested = year.detail + (paths - year.detail) * INNER_PATHS / PATHS_TIMED
            if "--profile" in sys.argv:
                profile(large)
        print(
            f"  Each scenario: ours {each * 1e6:.0f} µs; one by one {year.detail * 1e3:.0f} ms "
            f"({year.detail / each:,.0f} times); nested {nested:.0f} s ({nested / each:,.0f} times)"
        )
        rows += [
            (
                f"{kind}: time, per mille of one by one",
                1e3 * each / year.detail,
                1e3 / TIMES_FASTER,
            ),
            (f"{kind}: time, per million of nested", 1e6 * each / nested, 100),
            (f"{kind}: time for ten times the claims", whole.seconds / tenth.seconds, 2),
            (f"{kind}: peak memory in GB", whole.peak_gb, 2),
        ]
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
