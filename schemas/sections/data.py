"""The `[data]` section: where the extracts are, and how to read them."""

from datetime import date
from typing import Literal, Self, get_args

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from schemas.sections.curve import YieldCurveSource
from schemas.sections.ledger import TransactionsSource
from schemas.sections.triangle import TriangleSource
from schemas.sources import IsoDate, Section, Source

AMOUNT_TABLES = ("payments", "case_estimates", "transactions", "snapshots")
"""The tables that hold the amounts of the claims."""


class WithCovariates(Source):
    """A table whose further columns can be covariates of a claim-level model."""

    kept_for_stored_copy = ("covariates",)

    covariates: dict[str, Literal["number", "category"]] = {}


class ClaimsSource(WithCovariates):
    """`[data.claims]` or `[data.snapshots]`, which may also say what the claims system's statuses
    mean.
    """

    open_statuses: list[str] = []
    closed_statuses: list[str] = []


class CaseEstimatesSource(Source):
    """`[data.case_estimates]`."""

    kept_for_stored_copy = ("changes",)

    changes: bool | None = None
    """Whether the amounts are changes, not balances. If this is not set, they are balances, and are
    refused if they look like changes.
    """


class ExposureSource(Source):
    """`[data.exposure]`: premium or exposure, by dates or by origin period."""

    kept_for_stored_copy = ("earned_to_date", "written")

    earned_to_date: bool | None = None
    """Whether an unfinished origin's amount is only what has been earned so far."""
    written: bool | None = None
    """Confirms that a segment by underwriting period has the premium written in each period."""


class ControlTotals(Section):
    """`[data.control]`: figures from the ledger, to which the whole extract should add up."""

    claims: int | None = None
    open_claims: int | None = None
    paid_total: float | None = Field(default=None, allow_inf_nan=False)
    case_total: float | None = Field(default=None, allow_inf_nan=False)
    tolerance: float = Field(default=0.005, ge=0)


class Data(Section):
    """`[data]`: the input tables, and which of their rows and segments a run uses."""

    claims: ClaimsSource | None = None
    triangles: TriangleSource | None = None
    payments: Source | None = None
    case_estimates: CaseEstimatesSource | None = None
    transactions: TransactionsSource | None = None
    snapshots: ClaimsSource | None = None
    exchange_rates: Source | None = None
    exposure: ExposureSource | None = None
    policies: WithCovariates | None = None
    yield_curve: YieldCurveSource | None = None
    ulae_paid: Source | None = None
    currency: str | None = None
    """The reporting currency, such as "GBP"."""
    ignore_columns: list[str] = []
    """The headers of unread columns that are known not to matter, such as an original currency."""
    on_invalid: Literal["stop", "quarantine"] = "stop"
    accidents_from: IsoDate | None = None
    exclude_segments: list[str] = []
    only_segments: list[str] = []
    control: ControlTotals = ControlTotals()

    @field_validator("currency")
    @classmethod
    def _in_capitals(cls, currency: str | None) -> str | None:
        return (currency or "").strip().upper() or None

    @model_validator(mode="after")
    def _tables_belong_together(self) -> Self:
        given = self.sources.keys()
        if bool(self.claims or self.snapshots) == bool(self.triangles):
            raise ValueError(
                "give either [data.claims] or [data.triangles], or [data.snapshots] for loss runs"
            )
        if self.triangles and (extra := given & {*AMOUNT_TABLES, "exchange_rates"}):
            verb = "needs" if len(extra) == 1 else "need"
            raise ValueError(f"{' and '.join(sorted(extra))} {verb} [data.claims]")
        for complete in given & {"transactions", "snapshots"}:
            if others := given & set(AMOUNT_TABLES) - {complete, *self._may_accompany(complete)}:
                raise ValueError(
                    f"[data.{complete}] takes the place of [data.{min(others)}]; give only one"
                )
        if self.exchange_rates and not self.currency:
            raise ValueError(
                '[data.exchange_rates] needs a reporting currency, such as currency = "EUR"'
            )
        return self

    @model_validator(mode="after")
    def _covariates_are_declared_once(self) -> Self:
        if self.claims and self.snapshots and self.snapshots.covariates:
            raise ValueError("declare the covariates under [data.claims], not [data.snapshots]")
        if self.policies and (both := set(self.claim_covariates) & set(self.policies.covariates)):
            raise ValueError(
                f"declare the covariate {min(both)} for the policies alone; claims inherit it"
            )
        return self

    def _may_accompany(self, table: str) -> tuple[str, ...]:
        """A ledger that holds no case reserves may have a table of them beside it."""
        if table == "transactions" and self.transactions:
            types = self.transactions.types
            return () if types.reserve_change or types.reserve_balance else ("case_estimates",)
        return ()

    @property
    def claim_covariates(self) -> dict[str, Literal["number", "category"]]:
        """The covariates that are declared for the claims, by name."""
        source = self.claims or self.snapshots
        return source.covariates if source else {}

    @property
    def claims_carry_payments(self) -> bool:
        """Whether the payments are in the claims table, for want of a table of their own."""
        return not (self.payments or self.transactions or self.snapshots)

    @property
    def ledger_repeats_claims(self) -> bool:
        """Whether the claims and the transactions are read from the same rows."""
        if self.claims is None or self.transactions is None:
            return False
        return all(
            getattr(self.claims, key) == getattr(self.transactions, key)
            for key in ("path", "sheet", "query")
        )

    @property
    def knows_currencies(self) -> bool:
        """Whether this has a setting that release 0.1.0, which knew no currencies, did not have."""
        return bool(self.currency or self.transactions or self.snapshots)

    @property
    def sources(self) -> dict[str, Source]:
        """The tables that are configured, by name."""
        return {name: value for name, value in self if isinstance(value, Source)}

    @classmethod
    def source_type(cls, table: str) -> type[Source]:
        """The class that holds the settings of one input table."""
        source_type: type[Source] = get_args(cls.model_fields[table].annotation)[0]
        return source_type

    def dated(self, day: date) -> Self:
        """A copy with this valuation date filled in for every table."""
        return self.model_copy(
            update={name: source.dated(day) for name, source in self.sources.items()}
        )

    def require_premium_for(self, origin_bases: set[str]) -> None:
        """Refuse premium that may not be the kind that the segments' origin bases need."""
        if self.exposure is None:
            return
        if "underwriting" in origin_bases and not self.exposure.written:
            raise ValueError(
                "a segment by underwriting period needs the premium written in each period, and "
                "not the premium earned in it. If [data.exposure] holds that, or no premium, set "
                "written = true there"
            )
        if self.exposure.written and "underwriting" not in origin_bases:
            raise ValueError(
                "data.exposure.written is true, but accident periods need earned premium. Give "
                'that, or set triangles.origin_basis = "underwriting"'
            )

    def wants(self, segment: str) -> bool:
        """Whether `only_segments` and `exclude_segments` leave this segment in the run."""
        chosen = not self.only_segments or segment in self.only_segments
        return chosen and segment not in self.exclude_segments
