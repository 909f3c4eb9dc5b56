"""A small project for the review page, and its figures as the stages of a run give them."""

from datetime import date

import pandas as pd

from flows.stages.valuation import open_extracts, reserve_all
from schemas.sections.selections import Picks
from tasks.booked_method import booked_choice
from tasks.ingest import stage as ingest
from tasks.project.configuration import load_project
from tasks.review.edits import Edit, apply_edits
from tasks.review.workbench import Workbench
from tasks.store.cache import Store
from tests.support.runs import ODD, tables

YEAR_END, NEXT_QUARTER = date(2024, 12, 31), date(2025, 3, 31)
PAID = "chain_ladder"


def set_up(project, *settings):
    """Claims from 2021 to 2025 in two segments, valued at the end of 2024 by chain ladder."""
    premium = pd.DataFrame(
        [(name, year, 1e6) for name in ("motor", ODD) for year in range(2021, 2026)],
        columns=["segment", "origin", "premium"],
    )
    if not any(line.startswith("methods.run") for line in settings):
        settings = (f'methods.run = ["{PAID}"]', *settings)
    return project.setup(*settings, valuation_date=YEAR_END, exposure=premium, **tables())


def workbench(project, day=YEAR_END, segment="motor"):
    return Workbench(project.config, day, segment)


def edited(bench, *edits, picks=None):
    """Each edit is one request: a dict, or a list of them for a paste."""
    picks = picks or Picks()
    for edit in edits:
        block = [Edit(**one) for one in (edit if isinstance(edit, list) else [edit])]
        picks = apply_edits(bench, picks, block, bench.preview(picks).model)
    return picks


def ratio(origin, link):
    return {"action": "ratio", "method": PAID, "origin": str(origin), "link": link}


def factor(link, value):
    return {"action": "factor", "method": PAID, "link": link, "value": str(value)}


def weight(origin, method, value):
    return {"action": "weight", "method": method, "origin": str(origin), "value": str(value)}


def loss_ratio(origin, value):
    return {"action": "loss_ratio", "origin": str(origin), "value": str(value)}


class _WithoutPrefect:
    def __init__(self, store):
        self.store = store

    def run(self, job):
        return self.store.find(job) or self.store.compute(job)

    def plan(self, *_):
        """Nothing is started ahead of its turn."""

    def run_all(self, *groups):
        return [{key: self.run(job) for key, job in group.items()} for group in groups]


def reserves_of_a_run(project, day=YEAR_END):
    """Each segment's booked reserve, by the stages of the quarter-end flow."""
    loaded = load_project(project.config, day, [], day)
    runner, settings = _WithoutPrefect(Store(loaded.output)), loaded.settings
    with open_extracts(runner, loaded) as inputs:
        ingested = runner.run(ingest.job(settings.data, inputs, day, 12))
    stages = reserve_all(runner, settings, {day: ingested}, settings.judgements(day))
    return {
        case.segment: booked_choice(entry).reserve.undiscounted
        for case, entry in stages.entries.items()
    }
