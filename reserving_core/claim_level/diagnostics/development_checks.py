"""Observed against fitted development, on an evenly spaced sample of the claims."""

import numpy as np

from reserving_core.claim_level.covariates.design_matrix import HAZARDS
from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.experience import three_events, time_up_to
from reserving_core.claim_level.development.open_claim_reserve import interval_of
from reserving_core.claim_level.histories.claim_histories import ClaimHistories, operational_age
from reserving_core.claim_level.model import ClaimModel, DevelopmentChecks
from reserving_core.numerics.arrays import Floats, ratio, sum_by

CLAIMS_CHECKED = 20_000
MEASURES = (*HAZARDS, "severity")
_SIZES_KEPT = 20_000


def check_development(
    paths: ClaimHistories,
    labels: StateAssignment,
    model: ClaimModel,
    counting: Floats,
    level: Floats,
) -> DevelopmentChecks:
    """`paths` are in today's money, and `level` scales each claim's payments."""
    fit, claims, (before, last) = model.development, len(paths.is_open), paths.preceding
    pays, source = paths.amount != 0, labels.state[before]
    destination = np.where(paths.settles_claim, len(labels.names), labels.state[claims:])
    cell = interval_of(fit.structure.all_edges, paths.age), source, destination
    mean, size = (
        one[cell] * level[paths.claim] for one in (fit.process.severity_mean, fit.magnitudes)
    )
    nil = ~paths.is_open
    nil[paths.claim[paths.settles_claim]] = False
    rows = pays & ~paths.settles_claim, paths.settles_claim
    end_time = _time_at(paths, model.refinements.speed_trend)

    def tally(of_event: np.ndarray, of_claim: np.ndarray, count: int) -> tuple[Floats, Floats]:
        """Observed, for the four measures; and the fitted amount."""
        events = [np.bincount(of_event[one], minlength=count) for one in rows]
        amounts = [sum_by(of_event[pays], one[pays], count) for one in (paths.amount, mean)]
        return np.array(
            [*events, np.bincount(of_claim[nil], minlength=count), amounts[0]]
        ), amounts[1]

    # Each stay in a state, and the events expected of it up to any age.
    age = np.append(np.zeros(claims), paths.age)
    going = np.flatnonzero(
        np.isin(np.arange(claims), paths.claim[paths.settles_claim], invert=True)
    )
    stay, owner = np.append(before, last[going]), np.append(paths.claim, going)
    start, end, state = age[stay], np.append(paths.age, paths.end_age[going]), labels.state[stay]
    hazards, at_start = (
        three_events(fit.hazards),
        time_up_to(counting, state, start, len(labels.names)),
    )

    def expected_by_age(until: Floats) -> Floats:
        time = time_up_to(counting, state, np.clip(until, start, end), len(labels.names))
        return (hazards * (time - at_start)).sum(axis=2)

    intervals = [interval_of(counting, one) for one in (paths.age, paths.end_age)]
    by_age, paid = tally(intervals[0], intervals[1], len(counting))
    years = int(-paths.report_time.min()) + 1
    by_year, paid_by_year = tally(
        (-paths.time).astype(int), np.maximum(-end_time, 0).astype(int), years
    )
    reported, speed = paths.report_time[owner], model.refinements.speed_trend

    def expected_until(ago: float) -> Floats:
        return expected_by_age(operational_age(reported, -ago - reported, speed)).sum(axis=1)

    so_far = [expected_until(ago) for ago in range(years + 1)]
    lately = [
        (
            tally((paths.time > -span) * 1, (end_time > -span) * 1, 2)[0][:3, 1],
            so_far[0] - expected_until(span),
        )
        for span in (1 / 12, 1 / 4)
    ]

    relative = ratio(np.abs(paths.amount), size)[pays]
    logs = np.log(np.maximum(relative, 1e-9))
    kind = (cell[0] * 2 + paths.settles_claim)[pays]
    logs -= ratio(np.bincount(kind, logs), np.bincount(kind))[kind]
    follows = np.diff(paths.claim[pays]) == 0
    first, second = logs[:-1][follows], logs[1:][follows]
    return DevelopmentChecks(
        np.array([by_age, np.vstack([expected_by_age(end), paid])]),
        np.array([by_year, np.vstack([-np.diff(so_far, axis=0).T, paid_by_year])]),
        np.array(lately),
        float(ratio(first @ second, np.sqrt((first @ first) * (second @ second)))),
        len(first),
        relative[:: 1 + len(relative) // _SIZES_KEPT],
    )


def _time_at(paths: ClaimHistories, speed_trend: float) -> Floats:
    """The time of each claim's settlement, from its age on the operational clock."""
    if not speed_trend:
        return paths.report_time + paths.end_age
    return (
        np.log(np.exp(speed_trend * paths.report_time) + speed_trend * paths.end_age) / speed_trend
    )
