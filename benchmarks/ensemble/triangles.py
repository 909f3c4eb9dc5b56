"""`ensemble` on the Schedule P squares, each valued by itself with default settings.

python -m benchmarks.ensemble.triangles SCHEDULE_P_CSV [--earlier-decade CLRD_CSV]

The outcome is what was later paid up to the triangle's last column. Ranges and percentiles are
those of the lognormal that the report shows. The total error is Σ |miss| / Σ |outcome|.
"""

import argparse
import itertools
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

import reserving_core as rc
from benchmarks.ensemble.schedule_p import YEARS, Square, squares
from benchmarks.support.harness import report
from reserving_core.ensemble import method
from reserving_core.ensemble.settings import DEFAULT_MEMBERS
from reserving_core.ensemble.uncertainty import assess_uncertainty
from reserving_core.ensemble.weights import Evidence, WeightConstants, weigh
from reserving_core.methods import METHODS, gather_members
from reserving_core.numerics.arrays import Floats
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.results.method_input import MethodInput

FOLDS = 5
CANDIDATES = [
    WeightConstants(2 * stated, stated, misses, steady)
    for stated, misses, steady in itertools.product((0, 0.25, 0.5, 1), (0, 0.5, 1), (0, 0.1, 0.2))
]


@dataclass(frozen=True, eq=False)
class Valued:
    """One triangle's result, with what its weights rest on."""

    result: rc.ReserveResult
    evidence: Evidence
    members: list[str]


def value(triangles: rc.Triangles) -> Valued:
    """Run the members once, and keep their figures for trying other constants."""
    kept: dict[str, Any] = {}

    def remember(member: str, work: Callable[[], Any]) -> Any:
        return kept[member] if member in kept else kept.setdefault(member, work())

    data = MethodInput(None, triangles)
    settings = {name: METHODS[name].settings() for name in DEFAULT_MEMBERS}
    data = replace(data, members=gather_members(DEFAULT_MEMBERS, data, settings, {}, remember))
    answers, _ = method.member_answers(data)
    result = method.reserve(data, method.Settings())
    return Valued(result, method.gather_evidence(data, answers), [one.name for one in answers])


def scores(figures: Floats, outcome: Floats) -> dict[str, float]:
    """The four measures, in percent, from the reserves and their errors, of shape (2, cases)."""
    reserve, se, outcome = (x[~np.isnan(figures.sum(axis=0))] for x in (*figures, outcome))
    percentiles = np.array(
        [
            TwoMomentDistribution(*row[:2]).cdf(row[2])
            for row in zip(reserve, se, outcome, strict=True)
        ]
    )
    miss = np.abs(reserve - outcome)
    return {
        "Cases": len(miss),
        "Total error": 100 * miss.sum() / np.abs(outcome).sum(),
        "Median error": 100 * np.median(miss[outcome > 0] / outcome[outcome > 0]),
        "Covers": 100 * np.mean(np.abs(percentiles - 0.5) < 0.45),
        "KS": 100 * scipy.stats.kstest(percentiles, "uniform").statistic,
    }


def ensemble_figures(cases: Sequence[Valued]) -> Floats:
    """The reserves and their prediction errors. Shape (2, cases)."""
    return np.array([(one.result.reserve, one.result.prediction_se) for one in cases], float).T


def member_figures(cases: Sequence[Valued], name: str) -> Floats:
    """The same for one member, with NaN where it has no figure."""
    figures = np.full((2, len(cases)), np.nan)
    for column, case in zip(figures.T, cases, strict=True):
        if name in case.members:
            row = case.members.index(name)
            column[:] = np.nansum(case.evidence.reserve[row]), case.evidence.total_se[row]
    return figures


def figures_with(cases: Sequence[Valued], constants: WeightConstants) -> Floats:
    """The same for the ensemble under other constants."""
    figures = []
    for case in cases:
        weights = weigh(case.evidence, constants)
        variance = assess_uncertainty(case.evidence, weights).covariance.sum()
        figures.append((np.nansum(weights.final * case.evidence.reserve), np.sqrt(variance)))
    return np.array(figures).T


def cross_validated(cases: Sequence[Valued], outcome: Floats, companies: Sequence[int]) -> Floats:
    """Value each fold of companies with the constants that do best on the others.

    The loss is |miss| / √outcome, so that neither the largest company nor the smallest decides.
    """
    fold = np.unique(companies, return_inverse=True)[1] % FOLDS
    figures = np.array([figures_with(cases, constants) for constants in CANDIDATES])
    loss = np.abs(figures[:, 0] - outcome) / np.sqrt(np.maximum(np.abs(outcome), 1))
    best = np.array([loss[:, fold != held_out].sum(axis=1).argmin() for held_out in range(FOLDS)])
    for held_out, choice in enumerate(best):
        print(f"Fold {held_out + 1}: {CANDIDATES[choice]}")
    return figures[best[fold], :, np.arange(len(cases))].T


def one_year(data: Sequence[Square], cases: Sequence[Valued]) -> dict[str, float]:
    """Compare the one-year risk with the loss that the ensemble itself shows a year later.

    The data have no new accident year, so the later triangle is without its first column.
    """
    exceeded, covered = [], []
    for square, case in zip(data, cases, strict=True):
        later = rc.reserve(square.triangles(YEARS + 1, slice(1, None)), "ensemble")
        loss = square.paid_after(YEARS, until=YEARS + 1) + later.reserve - case.result.reserve
        risk = rc.one_year_risk(case.result)
        low, high = np.quantile(-risk.cdr, [0.05, 0.95])
        exceeded.append(loss > risk.scr)
        covered.append(low <= loss <= high)
    return {"exceeded": 100 * np.mean(exceeded), "covers": 100 * np.mean(covered)}


def earlier_date(data: Sequence[Square], years: int) -> dict[str, dict[str, float]]:
    """Value the first `years` accident years, against what the data show of their run-off."""
    cases = [square.triangles(years) for square in data]
    last_known = 2 * YEARS if not np.isnan(data[0].paid).any() else YEARS
    outcome = np.array([square.paid_after(years, last_known) for square in data])
    end = date(data[0].first_year + last_known - 1, 12, 31)
    rows = {}
    for name in ("ensemble", "chain_ladder"):
        windows = []
        for triangles in cases:
            last_column = (triangles.periods.origins.astype("M8[Y]") + years).astype("M8[D]") - 1
            try:
                window = rc.reserve(triangles, name)._payment_forecast.until(end, last_column)
                windows.append((window.mean, np.sqrt(window.variance)))
            except rc.CannotAnswer:
                windows.append((np.nan, np.nan))
        rows[f"At {data[0].first_year + years - 1}: {name}"] = scores(np.array(windows).T, outcome)
    return rows


def losses(data: Sequence[Square], cases: Sequence[Valued], outcome: Floats) -> pd.DataFrame:
    """By line: the total errors, and how often the ensemble is further out than chain ladder."""
    figures = {name: member_figures(cases, name)[0] for name in DEFAULT_MEMBERS}
    misses = pd.DataFrame(figures | {"ensemble": ensemble_figures(cases)[0]}).sub(outcome, axis=0)
    misses = misses.abs().dropna(axis=1, how="all")
    line = np.array([square.line for square in data])
    errors = 100 * misses.groupby(line).sum().div(pd.Series(outcome).abs().groupby(line).sum(), 0)
    members = errors.drop(columns="ensemble")
    return errors[["ensemble", "chain_ladder"]].assign(
        best=members.min(axis=1),
        best_member=members.idxmin(axis=1),
        worse_than_chain_ladder=100
        * (misses["ensemble"] > misses["chain_ladder"]).groupby(line).mean(),
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path)
    parser.add_argument("--earlier-decade", type=Path, help="chainladder-python's clrd.csv")
    options = parser.parse_args()
    data = squares(options.path)
    outcome = np.array([square.paid_after(YEARS) for square in data])
    cases = [value(square.triangles(YEARS)) for square in data]
    paid_alone = [value(square.triangles(YEARS, paid_only=True)) for square in data]
    companies = [square.company for square in data]
    rows = {
        "ensemble": scores(ensemble_figures(cases), outcome),
        "ensemble, cross-validated": scores(cross_validated(cases, outcome, companies), outcome),
        "ensemble, paid alone": scores(ensemble_figures(paid_alone), outcome),
        "chain_ladder": scores(member_figures(cases, "chain_ladder"), outcome),
    }
    rows |= earlier_date(data, YEARS - 2)
    if options.earlier_decade:
        rows |= earlier_date(squares(options.earlier_decade), YEARS - 3)
    print(pd.DataFrame(rows).T.round(1).to_string(), flush=True)
    print(losses(data, cases, outcome).round(1).to_string())

    own, paid, yardstick = rows["ensemble"], rows["ensemble, paid alone"], rows["chain_ladder"]
    next_year = one_year(data, cases)
    print(f"The one-year 90% range covers {next_year['covers']:.1f}%")
    return report(
        [
            ("Total error, %", own["Total error"], 7.5),
            ("Median error, %", own["Median error"], 19),
            ("Coverage, points from 90", abs(own["Covers"] - 90), 3),
            ("Kolmogorov–Smirnov distance, %", own["KS"], 7.5),
            ("Paid alone: total error, %", paid["Total error"], yardstick["Total error"]),
            ("Paid alone: median error, %", paid["Median error"], yardstick["Median error"]),
            ("Paid alone: outcomes outside the range, %", 100 - paid["Covers"], 15),
            ("One-year SCR exceeded, %", next_year["exceeded"], 1),
            ("One-year coverage, points from 90", abs(next_year["covers"] - 90), 3),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
