"""Fill in a Jinja template. Every value is escaped, and a name that is not supplied is an error."""

from pathlib import Path
from typing import Any, NamedTuple

import jinja2

WARNINGS_IN_VIEW = 6
"""Any further warnings at the top of a page are folded away."""
OPEN_ROWS = 41
"""A longer table by accident period starts folded. These are ten years of quarters and a total."""


class RenderedPage(NamedTuple):
    """A finished report."""

    html: str
    charts: dict[str, str]
    """The SVG of the charts that Prefect also shows, by title."""


def render(template: Path, **values: Any) -> str:
    """The template's HTML. It may include files from its own folder, and from this one."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["warnings_in_view"] = WARNINGS_IN_VIEW
    environment.globals["open_rows"] = OPEN_ROWS
    return environment.get_template(template.name).render(**values)
