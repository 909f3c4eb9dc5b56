"""A whole configuration file."""

from datetime import date
from typing import TYPE_CHECKING, Any, Self

from pydantic import (
    Field,
    ValidatorFunctionWrapHandler,
    create_model,
    field_validator,
    model_validator,
)

from reserving_core.data.periods import MONTHS, Grain
from reserving_core.errors import Finding, InputError
from reserving_core.judgement.booked_reserve import Judgement
from reserving_core.methods import DEFAULT, METHODS, WITHOUT_SETTLEMENTS
from schemas.capital_settings import (
    Aggregation,
    Capital,
    Discounting,
    RiskAdjustment,
    RiskMargin,
    RunOff,
)
from schemas.data_settings import Data, IsoDate, Section
from schemas.operation_settings import Execution, Schedule
from schemas.review_settings import JudgementEntry, MethodName, Movement

if TYPE_CHECKING:
    _OwnSettings = Section
else:
    _OwnSettings = create_model(
        "OwnSettings",
        __base__=Section,
        **{name: (method.settings, method.settings()) for name, method in METHODS.items()},
    )


class TriangleSettings(Section):
    grain: Grain | None = None
    development_grain: Grain | None = None
    year_end_month: int = Field(default=12, ge=1, le=12)

    @model_validator(mode="after")
    def _develops_within_an_origin(self) -> Self:
        if self.grain and MONTHS[self.development_grain or self.grain] > MONTHS[self.grain]:
            raise ValueError("development_grain must be no coarser than grain")
        return self


class Methods(_OwnSettings):
    """Also holds one table for each registered method, under the method's name."""

    run: list[MethodName] = Field(default=[DEFAULT, "chain_ladder"], min_length=1)
    selected: MethodName | None = None
    fallback: MethodName | None = None

    @field_validator(*METHODS, mode="wrap", check_fields=False)
    @classmethod
    def _report_in_place(cls, value: object, handler: ValidatorFunctionWrapHandler) -> object:
        try:
            return handler(value)
        except InputError as error:
            raise ValueError(error.message) from None

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        selected = self.selected or (DEFAULT if DEFAULT in self.run else self.run[0])
        run = [name for name in (*self.run, selected, self.fallback) if name]
        self.__dict__.update(selected=selected, run=list(dict.fromkeys(run)))
        return self

    def without_settlements(self) -> Self:
        """The default method gives way to the one that needs none. One chosen by name stays."""
        if self.selected != DEFAULT or "selected" in self.model_fields_set:
            return self
        kept = DEFAULT if "run" in self.model_fields_set else WITHOUT_SETTLEMENTS
        run = [WITHOUT_SETTLEMENTS, *(kept if name == DEFAULT else name for name in self.run)]
        return self.model_copy(
            update={"run": list(dict.fromkeys(run)), "selected": WITHOUT_SETTLEMENTS}
        )

    def with_judged(self, judgements: tuple[Judgement, ...]) -> Self:
        """A method that a judgement names always runs."""
        named = [name for one in judgements for name, _ in one.weights]
        return self.model_copy(update={"run": list(dict.fromkeys([*self.run, *named]))})

    def own_settings(self) -> dict[str, Any]:
        """The settings of each method that runs."""
        return {name: getattr(self, name) for name in self.run}


class Backtest(Section):
    complete_until: IsoDate | None = None


class Modelling(Section):
    """The settings that one segment may override."""

    triangles: TriangleSettings = TriangleSettings()
    methods: Methods = Methods()
    discounting: Discounting = Discounting()
    run_off: RunOff = RunOff()
    capital: Capital = Capital()
    risk_adjustment: RiskAdjustment = RiskAdjustment()


class Settings(Modelling):
    data: Data
    output: str = "runs"
    valuation_date: IsoDate | None = None
    risk_margin: RiskMargin = RiskMargin()
    aggregation: Aggregation = Aggregation()
    backtest: Backtest = Backtest()
    judgement: list[JudgementEntry] = Field(default=[])
    movement: Movement = Movement()
    schedule: Schedule = Schedule()
    execution: Execution = Execution()
    segments: dict[str, Modelling] = Field(default={})

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, values: dict[str, Any]) -> dict[str, Any]:
        if isinstance(data := values.get("data"), dict) and "triangles" in data:
            values = merge({"methods": {"run": ["chain_ladder"]}}, values)
        if not isinstance(segments := values.get("segments"), dict):
            return values
        shared = {key: values[key] for key in Modelling.model_fields if key in values}
        if isinstance(adjustment := shared.get("risk_adjustment"), dict):
            shared["risk_adjustment"] = {k: v for k, v in adjustment.items() if k != "amount"}
        return values | {"segments": {name: merge(shared, own) for name, own in segments.items()}}

    @model_validator(mode="after")
    def _discounts_one_way(self) -> Self:
        if self.data.yield_curve and self.discounting.rate is not None:
            raise ValueError("give either [data.yield_curve] or discounting.rate")
        return self

    def for_segment(self, name: str) -> Modelling:
        return self.segments.get(name, self)

    def judgements(self, day: date) -> dict[str, tuple[Judgement, ...]]:
        """Those in force at a valuation date, by segment."""
        chosen: dict[str, tuple[Judgement, ...]] = {}
        for entry in self.judgement:
            if entry.valuation_date in (None, day):
                chosen[entry.segment] = (*chosen.get(entry.segment, ()), entry.plain())
        return chosen

    def judgements_left_out(self, day: date) -> tuple[Finding, ...]:
        """One whose date is near this one may be mistyped."""
        others = sorted({one.valuation_date or day for one in self.judgement} - {day})
        near = any(abs((other - day).days) <= 45 for other in others)
        message = (
            f"Judgements for other dates are not applied at {day}: "
            f"{', '.join(map(str, others[-5:]))}."
        )
        return (Finding(Finding.level_for(near), "judgement_not_applied", message),) * bool(others)

    def without_settlements(self) -> Self:
        """As they apply to an extract in which no claim has settled."""
        segments = {
            name: own.model_copy(update={"methods": own.methods.without_settlements()})
            for name, own in self.segments.items()
        }
        methods = self.methods.without_settlements()
        return self.model_copy(update={"methods": methods, "segments": segments})

    def recorded(self) -> dict[str, Any]:
        """What a run keeps: all that can change a figure, except its date."""
        return self.model_dump(
            mode="json", exclude={"output", "valuation_date", "schedule", "execution"}
        )


def merge(base: Any, over: Any) -> Any:
    """`over` wins, table by table and key by key."""
    if isinstance(base, dict) and isinstance(over, dict):
        return base | {key: merge(base.get(key), value) for key, value in over.items()}
    return over
