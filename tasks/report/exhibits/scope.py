"""What an exhibit is made from: the output tables of the company, or of one segment."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from tasks.report.exhibits.formats import money_in_words
from tasks.report.exhibits.period_labels import OriginLabels, origin_labels
from tasks.text.numbers import Tables


@dataclass(frozen=True, eq=False)
class Scope:
    """The company or one segment. `scope["reserves"]` gives its rows of an output table."""

    segment: str | None
    """The segment's name, or None for the company."""
    tables: Tables
    """A segment has only the tables with a `segment` column. A table may have no rows."""
    valuation_date: date
    currency: str | None
    settings: dict[str, Any]
    """As the manifest records them. A segment has only the sections that it can override."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    @cached_property
    def origin_labels(self) -> OriginLabels:
        """The name of each origin, for `rows["origin"].map(scope.origin_labels)`."""
        origins = self["reserves_by_origin"][["origin"]].sort_values("origin")
        return origin_labels(origins, self.valuation_date)

    def money(self, value: float) -> str:
        """An amount for a sentence, such as "EUR 41.24 million"."""
        return money_in_words(value, self.currency)
