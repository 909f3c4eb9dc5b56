"""Fill in a Jinja template. Every value is escaped, and a name that is not supplied is an error."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from tasks.report.html.tables import table_html

WARNINGS_IN_VIEW = 6
"""Any further warnings at the top of a page are folded away."""


class RenderedPage(NamedTuple):
    """A finished report."""

    html: str
    charts: dict[str, str]
    """The SVG of the charts that Prefect also shows, by title."""


def render(template: Path, **values: Any) -> str:
    """The template's HTML. It may include files from its own folder, and from this one."""
    return _environment(template.parent).get_template(template.name).render(**values)


@cache
def _environment(folder: Path) -> jinja2.Environment:
    """It keeps the templates that it has compiled."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([folder, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(warnings_in_view=WARNINGS_IN_VIEW, table_html=table_html)
    return environment
