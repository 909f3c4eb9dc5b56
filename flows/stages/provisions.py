"""The stages that turn the reserves into technical provisions and fill in the forms.

reserve ─ ulae ─ solvency ─┐
reinsurance, movement ─────┼─ forms          (for all segments together)
booked runs ───────────────┘
"""

from flows.runtime.stage_runner import StageRunner
from flows.stages.movement import PriorValuation
from flows.stages.valuation import ReserveStages
from reserving_core.errors import Finding
from tasks.forms import stage as forms
from tasks.forms.booked_history import BookedHistory
from tasks.ingest import stage as ingest
from tasks.movement.prior import Prior
from tasks.project.configuration import Project
from tasks.store.cache import CacheEntry
from tasks.ulae import stage as ulae


def reserve_ulae(
    runner: StageRunner, project: Project, ingested: CacheEntry, reserves: ReserveStages
) -> dict[str, float]:
    """Reserve any handling expenses that are configured, and return them discounted by segment."""
    job = ulae.job(
        project.settings,
        project.valuation_date,
        ingested,
        {case.segment: entry for case, entry in reserves.entries.items()},
        {case.segment: curve for case, curve in reserves.curves.items()},
    )
    return {} if job is None else ulae.present_values(runner.run(job))


def fill_in_forms(
    runner: StageRunner,
    project: Project,
    ingested: CacheEntry,
    prior_run: Prior | Finding,
    prior: PriorValuation,
    history: BookedHistory | None,
) -> None:
    """Run the forms stage on all that has finished. `history` defaults to today's bookings."""
    opening = None
    if isinstance(prior_run, Prior) and prior.description is not None:
        opening = forms.Opening.of(prior_run.run, ingest.books(ingested, []))
    runner.run(
        forms.job(
            project.settings,
            project.valuation_date,
            ingest.segments(ingested),
            runner.finished,
            history or BookedHistory.of(project),
            opening,
        )
    )
