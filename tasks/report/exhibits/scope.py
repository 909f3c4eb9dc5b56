"""What an exhibit is made from: the output tables of the company, or of one segment."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from tasks.report.exhibits.formats import money_in_words
from tasks.report.exhibits.headline import Headline
from tasks.report.exhibits.period_labels import OriginLabels, origin_labels
from tasks.report.exhibits.standard import StandardExhibit
from tasks.runs.stored import Run
from tasks.text.numbers import Tables


class TablesOnDemand(dict[str, pd.DataFrame]):
    """Output tables, each of which is fetched when it is first asked for."""

    def __init__(self, fetch: Callable[[str], pd.DataFrame]) -> None:
        super().__init__()
        self._fetch = fetch

    def __missing__(self, name: str) -> pd.DataFrame:
        self[name] = self._fetch(name)
        return self[name]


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
    premium_owners: dict[str, str] = field(default_factory=dict)
    """For each segment of the run, the name under which its premium was given."""
    segments_in_data: int = 0
    """The number of segments in the data, including any that the run leaves out."""
    provenance: dict[str, Any] = field(default_factory=dict)
    """For the company: the run's `reason`, `prior` run and `inputs`, as in its manifest."""

    @classmethod
    def of_run(cls, run: Run, segment: str) -> "Scope":
        """One segment of a stored run. A table that the run's release did not write is empty."""
        from schemas.outputs import conform  # A cached run's summary need not load pandera.

        def fetch(name: str) -> pd.DataFrame:
            is_stored = f"{name}.parquet" in run.manifest["outputs"]
            table = run.table(name) if is_stored else conform(name, pd.DataFrame())
            return table[table["segment"] == segment]

        assert run.valuation_date is not None, "A backtest has no exhibits."
        settings = run.manifest["settings"]
        own = settings["segments"].get(segment, settings)
        currency = settings["data"].get("currency")
        return cls(segment, TablesOnDemand(fetch), run.valuation_date, currency, own)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def rows_of(self, name: str, method: str) -> pd.DataFrame:
        """One method's rows of an output table."""
        table = self[name]
        return table[table["method"] == method]

    def money(self, value: float) -> str:
        """An amount for a sentence, such as "EUR 41.24 million"."""
        return money_in_words(value, self.currency)

    @cached_property
    def origin_labels(self) -> OriginLabels:
        """The name of each origin, for `rows["origin"].map(scope.origin_labels)`."""
        return origin_labels(self["reserves_by_origin"], self.valuation_date)

    @property
    def origin_heading(self) -> str:
        """The heading of a column of origins, such as "Accident period"."""
        bases = self._origin_bases
        return f"{bases.pop().capitalize() if len(bases) == 1 else 'Origin'} period"

    @property
    def _origin_bases(self) -> set[str]:
        """Whether the segments in scope are by accident, underwriting or report period."""
        own = self.settings.get("segments", {})
        sections = [own.get(segment, self.settings) for segment in self.premium_owners or [""]]
        return {one.get("triangles", {}).get("origin_basis", "accident") for one in sections}

    @property
    def has_treaties(self) -> bool:
        """Whether any reinsurance treaty applies."""
        return not self["ceded_triangles"].empty

    @property
    def repeats_company(self) -> bool:
        """Whether this is the run's only segment, whose totals the company's chapters show."""
        return self.segment is not None and len(self.premium_owners) == 1

    @cached_property
    def booked(self) -> str:
        """For a segment: the name under which its booked reserve is listed among the methods."""
        reserves = self["reserves"]
        return str(reserves["method"][reserves["selected"]].iloc[0])

    @cached_property
    def model(self) -> str:
        """For a segment: the booked method, or the one that its judgements start from."""
        return str(next(iter(self["judgement"]["model"]), self.booked))

    @cached_property
    def headline(self) -> Headline:
        """For the company: the booked figures by segment and in total."""
        return Headline(self.tables)

    @cached_property
    def standard(self) -> StandardExhibit:
        """For the company: the standard exhibit of every segment, and their totals."""
        return StandardExhibit(
            self.headline,
            self.valuation_date,
            self.premium_owners,
            self.segments_in_data,
            has_one_basis=len(self._origin_bases) == 1,
        )
