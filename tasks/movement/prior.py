"""The run that the movement starts from."""

from dataclasses import dataclass

from reserving_core.errors import Finding, InputError, ReservingError
from tasks.ingest import stage as ingest
from tasks.movement.valuation_basis import ValuationBasis
from tasks.project.configuration import Project
from tasks.runs import finding
from tasks.runs.booking import booked_id, problems
from tasks.runs.stored import Run
from tasks.store.cache import CacheEntry

NONE = "none"


@dataclass(frozen=True)
class Prior:
    run: Run
    project: Project
    chosen_as: str
    """`booked`, `latest` or `named`."""

    @classmethod
    def of(cls, project: Project) -> "Prior | Finding":
        """Or the finding that says why there is none. One that is named must be usable."""
        named, day = project.settings.movement.prior, project.valuation_date
        if named == NONE:
            return Finding(
                "note", "no_prior", "No movement is shown, because movement.prior is none."
            )
        try:
            run = (
                Run.open(finding.find(project.output, named))
                if named
                else finding.prior_run(project.output, day)
            )
            if run is None:
                message = "There is no run at an earlier date, so no movement is shown."
                return Finding("note", "no_prior", message)
            if run.valuation_date is None or run.valuation_date > day:
                raise InputError("bad_run", f"Run {run.id} is not a valuation at or before {day}.")
            if found := problems(run):
                raise InputError("damaged_run", f"In {run.folder}, {found[0]}. Restore it.")
            booked = booked_id(run.folder.parent) == run.id
            return cls(run, run.project(), "booked" if booked else "named" if named else "latest")
        except InputError as error:
            if named:
                raise InputError(error.code, f"movement.prior: {error.message}") from None
            return unusable(error)

    def described(self) -> dict[str, str]:
        day = self.project.valuation_date.isoformat()
        return {"run_id": self.run.id, "valuation_date": day, "chosen_as": self.chosen_as}

    def sides(self, ingested: CacheEntry) -> dict[str, ValuationBasis]:
        """`ingested` holds the prior's own inputs."""
        settings, table = self.project.settings, ingest.curve(ingested)
        books, judgements = (
            ingest.books(ingested, []),
            settings.judgements(self.project.valuation_date),
        )
        models = self.run.table("judgement").groupby("segment")["model"].first()
        sides = {}
        for row in (
            self.run.table("reserves").query("selected").dropna(subset="reserve").itertuples()
        ):
            own = settings.for_segment(name := row.segment)
            curve = own.discounting.over(table)
            reserve = row.reserve, row.discounted_reserve if curve.rates else row.reserve
            model = models.get(name, row.method)
            sides[name] = ValuationBasis.of(
                books[name], own, judgements.get(name, ()), curve, model, reserve
            )
        return sides


def unusable(error: ReservingError) -> Finding:
    message = (
        f"No movement is shown, because the prior run cannot be used. {error.message} Another can "
        "be named in movement.prior."
    )
    return Finding("warning", "prior_unusable", message)
