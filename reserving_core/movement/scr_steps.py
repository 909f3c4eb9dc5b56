"""The steps from the prior valuation's SCR to today's.

A segment's SCR is its best estimate B times its risk per unit of reserve, r. So

    SCR₁ − SCR₀ = r₀ (B₁ − B₀) + B₁ (r₁ − r₀).

The first term is split further, by the steps of the reserve's own movement. The second holds all
that changed the risk itself: the mix of open claims, the parameters, the method and Monte Carlo
error. The company's SCR is the sum of the segments' less diversification, whose change is the last
step. This attribution is this project's own, and it needs no further simulation.
"""

import numpy as np
import pandas as pd

SCR_STEPS = {
    "opening": "Opening SCR",
    "run_off": "Run-off of earlier claims",
    "new_accidents": "New accidents",
    "other_reserve_changes": "Other changes in the reserve",
    "risk_per_unit": "Risk per unit of reserve",
    "changed_scope": "Segments added or removed",
    "diversification": "Diversification",
    "closing": "Closing SCR",
}
"""Each step's name in the outputs and its label in the report, in the order of display."""


def segment_scr_steps(
    opening: float, closing: float, reserve: dict[str, float]
) -> dict[str, float]:
    """Return a segment's steps, given its SCRs and the steps of its reserve.

    An SCR is NaN if that valuation does not have the segment.

    Example:
        >>> steps = {"opening": 100, "expected_payments": -25, "new_accidents": 50, "closing": 125}
        >>> list(segment_scr_steps(50.0, 60.0, steps).values())
        [50.0, -12.5, 25.0, 0.0, -2.5, 60.0]
    """
    if np.isnan(opening + closing):
        opening, closing = np.nan_to_num([opening, closing]).tolist()
        return {"opening": opening, "changed_scope": closing - opening, "closing": closing}
    risk_per_unit = opening / reserve["opening"] if reserve["opening"] > 0 else 0.0
    run_off = np.nansum([reserve.get("expected_payments", 0), reserve.get("unwinding", 0)])
    new_accidents = np.nan_to_num(reserve.get("new_accidents", 0))
    growth = reserve["closing"] - reserve["opening"]
    return {
        "opening": opening,
        "run_off": float(risk_per_unit * run_off),
        "new_accidents": float(risk_per_unit * new_accidents),
        "other_reserve_changes": float(risk_per_unit * (growth - run_off - new_accidents)),
        "risk_per_unit": closing - opening - risk_per_unit * growth,
        "closing": closing,
    }


def company_scr_steps(
    opening: float, closing: float, segments: list[dict[str, float]]
) -> dict[str, float]:
    """Return the company's steps, given its SCRs and the steps of every segment."""
    sums = pd.DataFrame(segments).sum().to_dict()
    diversification = (closing - sums["closing"]) - (opening - sums["opening"])
    steps = sums | {"opening": opening, "closing": closing}
    if len(segments) > 1:
        steps["diversification"] = diversification
    return {step: steps[step] for step in SCR_STEPS if step in steps}
