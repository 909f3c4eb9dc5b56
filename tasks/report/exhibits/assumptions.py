"""What a run assumed: its basis, and every setting that departs from the defaults."""

import json
from typing import Any

import pandas as pd

from schemas.settings import Modelling
from tasks.project.configuration import flattened
from tasks.text.numbers import TextTable


def assumptions(settings: dict[str, Any], company: pd.Series) -> TextTable:
    data, usual = settings["data"], dict(flattened(Modelling().model_dump(mode="json")))
    basis = {
        "Accidents from": data["accidents_from"] or "the first in the extracts",
        "Segments left out": ", ".join(data["exclude_segments"]),
        "Invalid rows": "left out, and listed"
        if data["on_invalid"] == "quarantine"
        else "stop the run",
        "Discounting": company["discounting"],
        "Risk margin": company["risk_margin_regime"],
        "Correlations between segments": company["correlations"],
    }
    rows = [["", name, text] for name, text in basis.items() if isinstance(text, str) and text]
    shared = dict(flattened({key: settings[key] for key in Modelling.model_fields}))
    tables = {"": (shared, usual)} | {
        name: (dict(flattened(own)), shared) for name, own in settings["segments"].items()
    }
    for name, (own, base) in tables.items():
        rows += [
            [name, key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)]
            for key, value in own.items()
            if value != base.get(key) or (not name and key == "methods.selected")
        ]
    return TextTable(
        ["Segment", "Assumption", "Value"], [[name or "Every", *rest] for name, *rest in rows], 3
    )
