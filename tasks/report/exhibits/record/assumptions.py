"""What a run assumed: its basis, and every setting that departs from the defaults."""

import json
from typing import Any

import pandas as pd

from schemas.settings import Modelling
from tasks.project.configuration import flattened
from tasks.report.exhibits.exhibit import Exhibit, Table
from tasks.report.exhibits.scope import Scope

_ALL_SEGMENTS = "All segments"


def assumptions(scope: Scope) -> Exhibit:
    explanation = "The basis of the run, and every setting that is not the default."
    rows = assumption_rows(scope.settings, scope.headline.company)
    return Exhibit("Assumptions", explanation, [Table(rows)])


def assumption_rows(settings: dict[str, Any], company: pd.Series) -> pd.DataFrame:
    """The basis, then the shared settings that are not defaults, then each segment's own.

    `settings` are as the manifest records them. The selected method is always shown.
    """
    rows = [[_ALL_SEGMENTS, name, text] for name, text in _basis(settings["data"], company).items()]
    defaults = dict(flattened(Modelling().model_dump(mode="json")))
    shared = dict(flattened({key: settings[key] for key in Modelling.model_fields}))
    for key, value in shared.items():
        if value != defaults.get(key) or key == "methods.selected":
            rows.append([_ALL_SEGMENTS, key, _as_text(value)])
    for segment, segment_settings in settings["segments"].items():
        for key, value in flattened(segment_settings):
            if value != shared.get(key):
                rows.append([segment, key, _as_text(value)])
    return pd.DataFrame(rows, columns=["Segment", "Assumption", "Value"])


def _basis(data: dict[str, Any], company: pd.Series) -> dict[str, str]:
    """The scope and the regulatory basis in words, without the items that do not apply."""
    quarantines = data["on_invalid"] == "quarantine"
    basis = {
        "Reporting currency": data["currency"] or "not stated",
        "Other currencies": data["exchange_rates"] and "converted at the valuation date's rates",
        "Accidents from": data["accidents_from"] or "the earliest in the extracts",
        "Segments left out": ", ".join(data["exclude_segments"]),
        "Invalid rows": "are left out, and listed" if quarantines else "stop the run",
        "Discounting": company["discounting"],
        "Risk margin": company["risk_margin_regime"],
        "Correlations between segments": company["correlations"],
    }
    return {name: text for name, text in basis.items() if isinstance(text, str) and text}


def _as_text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
