"""Fill in an HTML template. Every value is escaped."""

from pathlib import Path
from typing import Any

import jinja2

WARNINGS_IN_VIEW = 6


def render(template: Path, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["most_findings"] = WARNINGS_IN_VIEW
    return environment.get_template(template.name).render(**values)
