"""The settings of a whole configuration file, and how segments inherit them."""

from dataclasses import fields, replace
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidatorFunctionWrapHandler,
    create_model,
    field_serializer,
    field_validator,
    model_validator,
)

from reserving_core.data.periods import MONTHS_BY_GRAIN, Grain, OriginBasis
from reserving_core.errors import Finding, InputError
from reserving_core.judgement.booked_reserve import Judgement
from reserving_core.methods import (
    DEFAULT_METHOD,
    DEFAULT_WITHOUT_SETTLEMENTS,
    METHODS,
    settings_with_members,
)
from reserving_core.reinsurance.treaty import Treaty, needs_claims_error
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.volume_settings import VolumeSettings
from schemas.sections.capital import (
    Aggregation,
    Capital,
    Discounting,
    RiskAdjustment,
    RiskMargin,
    RunOff,
)
from schemas.sections.data import Data
from schemas.sections.operation import Execution, Schedule
from schemas.sections.reinsurance import TreatyEntries
from schemas.sections.report import Report
from schemas.sections.review import JudgementEntry, MethodName, Movement
from schemas.sections.ulae import Ulae
from schemas.sources import IsoDate, Section

if TYPE_CHECKING:
    _MethodTables = Section
else:
    _MethodTables = create_model(
        "OwnSettings",
        __base__=Section,
        **{name: (method.settings, method.settings()) for name, method in METHODS.items()},
    )


_PATTERN_SOURCES = {
    name: {"paid": "chain_ladder", "incurred": "incurred_chain_ladder"}[method.settings.measure]
    for name, method in METHODS.items()
    if issubclass(method.settings, VolumeSettings)
}
"""For each method that applies a pattern to an expected cost, the chain ladder on its triangle."""


def _selections_in(settings: FactorSelections) -> dict[str, Any]:
    """The part of a method's settings that selects its pattern."""
    return {field.name: getattr(settings, field.name) for field in fields(FactorSelections)}


_NO_SELECTIONS = _selections_in(FactorSelections())


def _differing_keys(settings: FactorSelections, selections: dict[str, Any]) -> list[str]:
    return [key for key, value in selections.items() if getattr(settings, key) != value]


class TriangleSettings(Section):
    """`[triangles]`: the origin and development periods, which every method shares."""

    grain: Grain | None = None
    development_grain: Grain | None = None
    year_end_month: int = Field(default=12, ge=1, le=12)
    origin_basis: OriginBasis = "accident"
    policy_months: int | None = Field(default=None, ge=1, le=600)
    """The length of a policy, for supplied triangles by underwriting period."""

    @model_validator(mode="after")
    def _develops_within_an_origin(self) -> Self:
        if (
            self.grain
            and MONTHS_BY_GRAIN[self.development_grain or self.grain] > MONTHS_BY_GRAIN[self.grain]
        ):
            raise ValueError("development_grain must be no coarser than grain")
        return self


class Methods(_MethodTables):
    """`[methods]`: which methods run and which is booked.

    It also has a field for each registered method, which holds that method's own settings.
    """

    run: list[MethodName] = Field(default=[DEFAULT_METHOD, "chain_ladder"], min_length=1)
    selected: MethodName | None = None
    fallback: MethodName | None = None
    share_pattern: bool | None = None
    """Whether the expected loss methods take the selections of the chain ladder on their triangle.
    If it is not set they keep their own, with a warning where those differ."""

    @field_validator(*METHODS, mode="wrap", check_fields=False)
    @classmethod
    def _attach_error_to_method(
        cls, value: object, handler: ValidatorFunctionWrapHandler
    ) -> object:
        try:
            return handler(value)
        except InputError as error:
            raise ValueError(error.message) from None

    @model_validator(mode="after")
    def _choose_selected_method(self) -> Self:
        selected = self.selected or (DEFAULT_METHOD if DEFAULT_METHOD in self.run else self.run[0])
        run = [name for name in (*self.run, selected, self.fallback) if name]
        self.__dict__.update(selected=selected, run=list(dict.fromkeys(run)))
        return self

    @model_validator(mode="after")
    def _members_are_methods(self) -> Self:
        try:
            settings_with_members(METHODS, partial(getattr, self))
        except InputError as error:
            raise ValueError(error.message) from None
        return self

    @model_validator(mode="after")
    def _share_chain_ladders_pattern(self) -> Self:
        for name, source in _PATTERN_SOURCES.items() if self.share_pattern else ():
            shared = _selections_in(getattr(self, source))
            own = getattr(self, name)
            conflicts = set(_differing_keys(own, _NO_SELECTIONS)) & set(
                _differing_keys(own, shared)
            )
            if conflicts:
                raise ValueError(
                    f"share_pattern is true, so {name} cannot have its own {min(conflicts)}. Move "
                    f"it to {source}, or set share_pattern = false"
                )
            self.__dict__[name] = replace(own, **shared)
        return self

    @field_serializer(*_PATTERN_SOURCES, mode="wrap", check_fields=False)
    def _record_without_shared_pattern(
        self, settings: VolumeSettings, handler: SerializerFunctionWrapHandler
    ) -> Any:
        """Leave the shared selections out, or a segment that does not share would inherit them."""
        return handler(replace(settings, **_NO_SELECTIONS) if self.share_pattern else settings)

    @property
    def has_selections(self) -> bool:
        """Whether any method's table selects factors, exclusions or a tail."""
        tables = [getattr(self, name) for name in METHODS]
        selections = [table for table in tables if isinstance(table, FactorSelections)]
        return any(one.factors or one.exclude or one.tail for one in selections)

    def unshared_pattern_warnings(self) -> tuple[Finding, ...]:
        """Warn of each method whose selections are not chain ladder's, unless that is intended."""
        if self.share_pattern is not None:
            return ()
        findings = []
        in_use = settings_with_members(self.run, partial(getattr, self))
        for name, source in _PATTERN_SOURCES.items():
            shared = _selections_in(getattr(self, source))
            keys = _differing_keys(getattr(self, name), shared)
            if keys and name in in_use and (source in in_use or shared != _NO_SELECTIONS):
                message = (
                    f"{name} does not share the selections of {source}: they differ in "
                    f"{', '.join(keys)}. So its reserve rests on another development pattern. To "
                    f"use one pattern, make the selections under methods.{source} and set "
                    "methods.share_pattern = true. Set it to false if they are meant to differ."
                )
                findings.append(Finding("warning", "pattern_not_shared", message))
        return tuple(findings)

    def without_settlements(self) -> Self:
        """The methods for an extract in which no claim has settled.

        The default method needs settlements, so it is replaced by the one that does not. A method
        that the user has selected by name is never replaced.
        """
        if self.selected != DEFAULT_METHOD or "selected" in self.model_fields_set:
            return self
        in_place_of_default = (
            DEFAULT_METHOD if "run" in self.model_fields_set else DEFAULT_WITHOUT_SETTLEMENTS
        )
        run = [
            DEFAULT_WITHOUT_SETTLEMENTS,
            *(in_place_of_default if name == DEFAULT_METHOD else name for name in self.run),
        ]
        return self.model_copy(
            update={"run": list(dict.fromkeys(run)), "selected": DEFAULT_WITHOUT_SETTLEMENTS}
        )

    def including_judged(self, judgements: tuple[Judgement, ...]) -> Self:
        """A copy that also runs every method to which a judgement gives weight."""
        named = [name for judgement in judgements for name, _ in judgement.weights]
        return self.model_copy(update={"run": list(dict.fromkeys([*self.run, *named]))})

    def own_settings(self) -> dict[str, Any]:
        """The settings of each method that runs."""
        return {name: getattr(self, name) for name in self.run}


class Backtest(Section):
    """`[backtest]`: the last day for which the extract holds every payment."""

    complete_until: IsoDate | None = None


class Modelling(Section):
    """The settings that one segment may override."""

    triangles: TriangleSettings = TriangleSettings()
    methods: Methods = Methods()
    discounting: Discounting = Discounting()
    run_off: RunOff = RunOff()
    capital: Capital = Capital()
    risk_adjustment: RiskAdjustment = RiskAdjustment()
    ulae: Ulae = Ulae()


class Settings(Modelling):
    """The whole configuration file."""

    data: Data
    output: str = "runs"
    valuation_date: IsoDate | None = None
    risk_margin: RiskMargin = RiskMargin()
    aggregation: Aggregation = Aggregation()
    backtest: Backtest = Backtest()
    judgement: list[JudgementEntry] = Field(default=[])
    reinsurance: TreatyEntries = Field(default=[])
    movement: Movement = Movement()
    report: Report = Report()
    schedule: Schedule = Schedule()
    execution: Execution = Execution()
    segments: dict[str, Modelling] = Field(default={})

    @model_validator(mode="before")
    @classmethod
    def _segments_inherit_shared_settings(cls, values: dict[str, Any]) -> dict[str, Any]:
        """Fill in each segment's table from the top level, and the default method for triangles.

        The amount of the risk adjustment is the whole company's, so no segment inherits it.
        """
        if isinstance(data := values.get("data"), dict) and "triangles" in data:
            values = merge({"methods": {"run": ["chain_ladder"]}}, values)
        if not isinstance(segments := values.get("segments"), dict):
            return values
        shared = {key: values[key] for key in Modelling.model_fields if key in values}
        if isinstance(adjustment := shared.get("risk_adjustment"), dict):
            shared["risk_adjustment"] = {k: v for k, v in adjustment.items() if k != "amount"}
        return values | {
            "segments": {
                name: merge(shared, segment_settings) for name, segment_settings in segments.items()
            }
        }

    @model_validator(mode="after")
    def _discounts_one_way(self) -> Self:
        if self.data.yield_curve and self.discounting.rate is not None:
            raise ValueError("give either [data.yield_curve] or discounting.rate")
        return self

    @model_validator(mode="after")
    def _premium_suits_the_origin_basis(self) -> Self:
        sections: list[Modelling] = [self, *self.segments.values()]
        self.data.require_premium_for({one.triangles.origin_basis for one in sections})
        return self

    @model_validator(mode="after")
    def _layers_have_claims(self) -> Self:
        for treaty in self.treaties():
            if treaty.is_layer and self.data.triangles:
                raise needs_claims_error(treaty)
        return self

    def for_segment(self, name: str) -> Modelling:
        """The segment's own settings if it has any, and else the shared ones."""
        return self.segments.get(name, self)

    def judgements(self, day: date) -> dict[str, tuple[Judgement, ...]]:
        """The judgements that apply at a valuation date, by segment."""
        chosen: dict[str, tuple[Judgement, ...]] = {}
        for entry in self.judgement:
            if entry.valuation_date in (None, day):
                chosen[entry.segment] = (*chosen.get(entry.segment, ()), entry.to_judgement())
        return chosen

    def treaties(self) -> tuple[Treaty, ...]:
        """The reinsurance treaties, in the order in which they apply."""
        return tuple(entry.to_treaty() for entry in self.reinsurance)

    def judgements_left_out(self, day: date) -> tuple[Finding, ...]:
        """Report the judgements for other dates. One close to this date may be a typing error."""
        others = sorted({entry.valuation_date or day for entry in self.judgement} - {day})
        if not others:
            return ()
        near = any(abs((other - day).days) <= 45 for other in others)
        message = (
            f"The judgements dated {', '.join(map(str, others[-5:]))} are not applied at {day}, so "
            "they are not in this reserve. If one is meant for it, correct its valuation_date."
        )
        return (Finding(Finding.level_for(near), "judgement_not_applied", message),)

    def without_settlements(self) -> Self:
        """The settings as they apply to an extract in which no claim has settled."""
        segments = {
            name: segment_settings.model_copy(
                update={"methods": segment_settings.methods.without_settlements()}
            )
            for name, segment_settings in self.segments.items()
        }
        methods = self.methods.without_settlements()
        return self.model_copy(update={"methods": methods, "segments": segments})

    def recorded(self) -> dict[str, Any]:
        """The settings that a run stores: all that can change a figure, except its date."""
        return self.model_dump(
            mode="json", exclude={"output", "valuation_date", "schedule", "execution"}
        )


def merge(base: Any, changes: Any) -> Any:
    """Apply `changes` to `base`, table by table and key by key."""
    if isinstance(base, dict) and isinstance(changes, dict):
        return base | {key: merge(base.get(key), value) for key, value in changes.items()}
    return changes
