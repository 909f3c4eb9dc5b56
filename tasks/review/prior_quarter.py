"""One segment's factors and ultimates in the prior valuation, to set beside today's."""

import math
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import pandas as pd

from reserving_core.errors import InputError
from reserving_core.triangles.development.age_interpolation import AgeRange
from tasks.project.configuration import Project
from tasks.runs import lookup
from tasks.runs.stored import Run


@dataclass(frozen=True, eq=False)
class PriorQuarter:
    """What the booked run of the last earlier date, or else its latest run, says of a segment."""

    valuation_date: date
    ultimates: pd.Series
    """The booked ultimates, by the origin's first day."""
    parameters: pd.DataFrame

    @classmethod
    def of(cls, project: Project, segment: str) -> "PriorQuarter | None":
        """None unless there is such a run, it can be read, and it has the segment."""
        with suppress(InputError):
            run = lookup.prior_run(project.output, project.valuation_date)
            if run and run.valuation_date and len(booked := booked_by_origin(run, segment)):
                parameters = run.table("parameters")
                own = parameters[parameters["segment"] == segment]
                return cls(run.valuation_date, booked.set_index("origin")["ultimate"], own)
        return None

    def factors(self, method: str) -> dict[AgeRange, float]:
        """The factors and the tail that a method used, by their ages. Empty if it did not run."""
        rows = self.parameters
        rows = rows[(rows["method"] == method) & (rows["parameter"] == "factor")]
        links = rows[rows["component"] == "link"]
        factors = {
            AgeRange(round(12 * link.age_from), round(12 * link.age_to)): link.estimate
            for link in links.itertuples()
            if link.estimate > 0
        }
        for tail in rows.loc[rows["component"] == "tail", "estimate"] if factors else ():
            factors[AgeRange(round(12 * links["age_to"].max()), math.inf)] = tail
        return factors


def booked_by_origin(run: Run, segment: str) -> pd.DataFrame:
    """A segment's rows of `reserves_by_origin` for the method that the run selects."""
    reserves = run.table("reserves")
    selected = reserves.loc[reserves["selected"] & (reserves["segment"] == segment)]
    return run.table("reserves_by_origin").merge(selected[["segment", "method"]])
