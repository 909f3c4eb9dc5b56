"""Choose the prior run, from which the movement starts, and recover how it valued each segment."""

from dataclasses import dataclass

from reserving_core.errors import Finding, InputError, ReservingError
from tasks.booked_method import BookedReserve
from tasks.ingest import stage as ingest
from tasks.movement.valuation_basis import ValuationBasis
from tasks.project.configuration import Project
from tasks.runs import lookup
from tasks.runs.booking import booked_id, integrity_problems
from tasks.runs.stored import Run
from tasks.store.cache import CacheEntry

NO_PRIOR = "none"
"""The value of `movement.prior` that turns the movement off."""


@dataclass(frozen=True)
class Prior:
    """The run that the movement starts from."""

    run: Run
    project: Project
    """That run's settings, applied to its own copy of the inputs."""
    chosen_as: str
    """Why it was chosen: as the `booked` run, the `latest` one, or the one `named` in settings."""

    @classmethod
    def of(cls, project: Project) -> "Prior | Finding":
        """The prior run of a project, or the finding that says why there is none.

        A run that cannot be used is a warning, unless `movement.prior` names it. That is an error.
        """
        requested = project.settings.movement.prior
        if requested == NO_PRIOR:
            message = 'No movement is shown, because movement.prior is set to "none".'
            return Finding("note", "no_prior", message)
        try:
            if requested:
                run: Run | None = Run.open(lookup.find(project.output, requested))
            else:
                run = lookup.prior_run(project.output, project.valuation_date)
            if run is None:
                message = "There is no run at an earlier date, so no movement is shown."
                return Finding("note", "no_prior", message)
            _require_usable(run, project)
            if booked_id(run.folder.parent) == run.id:
                return cls(run, run.project(), "booked")
            return cls(run, run.project(), "named" if requested else "latest")
        except InputError as error:
            if requested:
                raise InputError(error.code, f"movement.prior: {error.message}") from None
            return unusable_prior_warning(error)

    def manifest_entry(self) -> dict[str, str]:
        """The `prior` entry of the new run's manifest."""
        day = self.project.valuation_date.isoformat()
        return {"run_id": self.run.id, "valuation_date": day, "chosen_as": self.chosen_as}

    def valuation_bases(self, ingested: CacheEntry) -> dict[str, ValuationBasis]:
        """How the prior run valued each segment that had a reserve.

        `ingested` is the result of the ingest stage on the prior run's own inputs.
        """
        settings = self.project.settings
        supplied_curve = ingest.yield_curve(ingested)
        books = ingest.books(ingested, [])
        judgements = settings.judgements(self.project.valuation_date)
        judged_models = self.run.table("judgement").groupby("segment")["model"].first()
        booked = self.run.table("reserves").query("selected").dropna(subset="reserve")
        bases = {}
        for row in booked.itertuples():
            segment_settings = settings.for_segment(row.segment)
            curve = segment_settings.discounting.over(supplied_curve)
            discounted = row.discounted_reserve if curve.rates else row.reserve
            bases[row.segment] = ValuationBasis.of(
                books[row.segment],
                segment_settings,
                judgements.get(row.segment, ()),
                curve,
                judged_models.get(row.segment, row.method),
                BookedReserve(row.reserve, discounted),
            )
        return bases


def _require_usable(run: Run, project: Project) -> None:
    """A prior run must be an intact quarter-end run, dated no later than the new valuation."""
    if run.valuation_date is None or run.valuation_date > project.valuation_date:
        raise InputError(
            "bad_run",
            f"Run {run.id} is not a valuation at or before {project.valuation_date}, so the "
            "movement cannot start from it.",
        )
    then, now = run.manifest["settings"]["data"].get("currency"), project.settings.data.currency
    if then and now and then != now:
        raise InputError("bad_run", f"Run {run.id} reports in {then}, and this one in {now}.")
    if problems := integrity_problems(run):
        message = f"In {run.folder}, {problems[0]}. Restore it from a backup."
        raise InputError("damaged_run", message)


def unusable_prior_warning(error: ReservingError) -> Finding:
    """The warning for a prior run that cannot be used because of `error`."""
    message = (
        f"No movement is shown, because the prior run cannot be used. {error.message} The reserve "
        "is not affected. To start from another run, name it in movement.prior."
    )
    return Finding("warning", "prior_unusable", message)
