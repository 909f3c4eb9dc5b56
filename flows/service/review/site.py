"""What the pages share: the project that is served, its runs, and the templates."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import jinja2
from fastapi import Depends, Request
from fastapi.responses import HTMLResponse

from flows.service.review.flow_runs import FlowRuns
from reserving_core.errors import InputError
from tasks.review.choices import method_title
from tasks.review.workbench import Workbench
from tasks.runs import lookup
from tasks.runs.stored import Run
from tasks.text.numbers import amount, signed
from tasks.text.wording import quoted

WORKBENCHES_KEPT = 4
"""So many segments' data stay in memory. Any other is read again from the cache."""

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters.update(amount=amount, signed=signed, method_title=method_title)


@dataclass
class Site:
    """One served project."""

    config: Path
    output: Path
    flow_runs: FlowRuns
    _workbenches: OrderedDict[tuple[date, str], Workbench] = field(default_factory=OrderedDict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def page(self, template: str, status: int = 200, **values: Any) -> HTMLResponse:
        """Fill in a template. Every value is escaped."""
        shared = {"project": self.config.parent.name, "prefect_url": self.flow_runs.ui_url}
        return HTMLResponse(TEMPLATES.get_template(template).render(shared | values), status)

    def run(self, run_id: str) -> Run:
        """A run of this project. The id is compared with theirs, and never made into a path."""
        for folder in lookup.run_folders(self.output):
            if folder.name == f"run={run_id}":
                return Run.open(self.inside_output(folder))
        raise InputError("unknown_run", f"This project has no run {quoted(run_id)}.")

    def inside_output(self, path: Path) -> Path:
        """Refuse a link that leads out of the output folder."""
        if not path.resolve().is_relative_to(self.output.resolve()):
            message = f"{path.name} is a link to a place outside the runs, so it is not served."
            raise InputError("unknown_run", message)
        return path

    def workbench(self, day: date, segment: str, afresh: bool = False) -> Workbench:
        """A segment's workbench. With `afresh`, the configuration and extracts are read again."""
        with self._lock:
            bench = self._workbenches.get((day, segment))
        if afresh or bench is None:
            earlier, bench = bench, Workbench(self.config, day, segment)
            if earlier:
                bench.keep_results_of(earlier)
        with self._lock:
            self._workbenches[day, segment] = bench
            self._workbenches.move_to_end((day, segment))
            while len(self._workbenches) > WORKBENCHES_KEPT:
                self._workbenches.popitem(last=False)
        return bench


def _site_of(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


CurrentSite = Annotated[Site, Depends(_site_of)]
"""The type of the argument through which a page gets the site."""
