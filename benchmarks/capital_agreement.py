"""The fast capital engine against the reference, which simulates and re-estimates in full.

python -m benchmarks.capital_agreement [reference scenarios]

Calendar risk is switched off: the engines share its code, and it would hide a difference.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import repeat

import numpy as np
from scipy import stats

import reserving_core as rc
from benchmarks.support import size_first
from benchmarks.support.harness import report
from reserving_core.capital.engines.reference import ReferenceEngine
from reserving_core.capital.one_year_risk import summarise_cdr
from reserving_core.data.yield_curve import YieldCurve

_LIGHT, _HEAVY = (replace(rc.SHORT_TAILED, payment_cv=0.5), replace(rc.LONG_TAILED, payment_cv=4))
BOOKS: dict[str, rc.Line | size_first.Kind] = {
    "Light, 600 claims": replace(_LIGHT, claims_per_year=100),
    "Light, 120,000 claims": replace(_LIGHT, claims_per_year=20_000),
    "Heavy, 600 claims": replace(_HEAVY, claims_per_year=100),
    "Heavy, 60,000 claims": replace(_HEAVY, claims_per_year=10_000),
    "Case estimates, 6,000 claims": size_first.Kind(claims_per_year=1000, duration=1),
}


def compare(name: str, scenarios: int) -> tuple[str, float]:
    """A line of the table, and the largest gap in Monte Carlo errors."""
    kind, estimates = BOOKS[name], None
    if isinstance(kind, rc.Line):
        portfolio = rc.simulate(kind, years=6)
    else:
        portfolio, estimates = size_first.simulate(kind, seed=1)
    book = rc.book_as_at(
        portfolio.claims, portfolio.payments, "2021-12-31", case_estimates=estimates
    )
    result = rc.reserve(
        book, estimate_inflation=False, inflation_volatility=0, delay_family="weibull"
    )
    fast = rc.one_year_risk(result, scenarios=100_000)
    engine = ReferenceEngine(result._capital_basis, YieldCurve.of(None), True)  # type: ignore[arg-type]
    full = summarise_cdr(-engine.losses(np.random.default_rng(1), scenarios)[:, 0])
    # The fast engine's many scenarios give the Monte Carlo error of so few.
    scale = np.sqrt(1 / scenarios + 1 / fast.scenarios)
    errors = {
        "cdr_mean": fast.cdr_sd * scale,
        "cdr_sd": fast.cdr_sd * scale * np.sqrt(stats.kurtosis(fast.cdr) + 2) / 2,
        "scr": (fast.scr_se or 0) * np.sqrt(fast.scenarios) * scale,
    }
    pairs = [(getattr(fast, key), getattr(full, key), se) for key, se in errors.items()]
    cells = [
        " / ".join(f"{v / result.reserve:z.2%}" for v in (a, b)) + f" ± {se / result.reserve:.2%}"
        for a, b, se in pairs
    ]
    return f"| {name} | `{fast.engine}` | {' | '.join(cells)} |", max(
        abs(a - b) / se for a, b, se in pairs
    )


def main() -> int:
    scenarios, rows = int(sys.argv[1]) if len(sys.argv) > 1 else 4000, []
    print("Fast / reference ± Monte Carlo error, as shares of the reserve")
    print("| Book | Engine | Mean | Standard deviation | 99.5% quantile |\n|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name, (line, gap) in zip(
            BOOKS, pool.map(compare, BOOKS, repeat(scenarios)), strict=True
        ):
            print(line, flush=True)
            rows.append((f"{name}: largest gap, in errors", gap, 3.0))
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
