"""Check that the actuary's selections mean today what they meant in the prior run."""

from contextlib import suppress
from dataclasses import replace

from flows.stages.movement import PriorValuation
from flows.stages.valuation import ReserveStages
from reserving_core.errors import Finding, InputError
from tasks.booked_method import booked_choice, weighted_methods
from tasks.movement.prior import Prior
from tasks.project.carried_selections import SelectionsAtAges, check_against_prior
from tasks.project.configuration import Project
from tasks.runs import lookup
from tasks.runs.stored import Run


def carry_selections(
    project: Project, prior_run: Prior | Finding, prior: PriorValuation, reserves: ReserveStages
) -> PriorValuation:
    """Stop or warn where a selection's ages have changed. Returns `prior` with those warnings,
    and with the findings that say which saved selections the run uses.

    The movement values today's data under the prior run's settings, so in the result those
    settings name the ages that they had in that run.
    """
    earlier = _earlier_selections(project, prior_run)
    judgements = project.settings.judgements(project.valuation_date)
    bases, findings = dict(prior.bases), [*prior.findings, *project.findings]
    for case, entry in reserves.entries.items():
        segment, choice = case.segment, booked_choice(entry)
        if segment not in earlier or choice is None:
            continue
        then, now = earlier[segment], reserves.selections(case, project.settings)
        booked = [choice.model, *weighted_methods(judgements.get(segment, ()))]
        findings += check_against_prior(then, now, booked, segment)
        if segment in bases:
            # Settings that still stand as they were are no change of settings in the movement.
            method_settings = {
                name: old if old == now.by_method.get(name) else then.by_age(old, now, name)
                for name, old in bases[segment].method_settings.items()
            }
            bases[segment] = replace(bases[segment], method_settings=method_settings)
    return replace(prior, bases=bases, findings=tuple(findings))


def _earlier_selections(project: Project, prior: Prior | Finding) -> dict[str, SelectionsAtAges]:
    """Return the prior run's selections, for each segment that had any.

    Turning the movement off does not turn this check off. A run that cannot be read gives none.
    """
    with suppress(InputError):
        if isinstance(prior, Prior):
            return _selections_of(prior.run, prior.project)
        if run := lookup.prior_run(project.output, project.valuation_date):
            return _selections_of(run, run.project())
    return {}


def _selections_of(run: Run, project: Project) -> dict[str, SelectionsAtAges]:
    settings = project.settings
    if not any(one.methods.has_selections for one in (settings, *settings.segments.values())):
        return {}
    return {
        str(segment): SelectionsAtAges.of(project.valuation_date, methods, rows)
        for segment, rows in run.table("parameters").groupby("segment")
        if (methods := settings.for_segment(str(segment)).methods).has_selections
    }
