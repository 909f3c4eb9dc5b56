"""The registry of reserving methods, and `reserve`, which runs one of them by name.

To add a method:

1. Write a module with a frozen `Settings` dataclass and a function
   `reserve(method_input, settings)` that returns a `ReserveResult`. Raise `CannotAnswer` where the
   method has no defensible figure. `reserving_core/results/__init__.py` says what a result holds.
2. Add its line to `METHODS`.

Its table in the configuration, its caching, its plausibility review, its outputs and its place in
the report all follow from that line, since no stage of a run names a method.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, TypeAlias

from reserving_core.claim_level import micro, wahl, wang_liu
from reserving_core.claim_level.micro_forecast import method as micro_forecast
from reserving_core.claim_level.results import result_tables
from reserving_core.data.book import Book
from reserving_core.data.periods import Grain, OriginBasis
from reserving_core.data.triangles import Triangles
from reserving_core.ensemble import method as ensemble
from reserving_core.errors import CannotAnswer, Finding, InputError, require_choice
from reserving_core.judgement.method_use import MethodUse
from reserving_core.plausibility.review import require_usable, review_reserve
from reserving_core.results.method_input import Member, MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.from_claims import triangles_at_grain
from reserving_core.triangles.methods import (
    benktander,
    bornhuetter_ferguson,
    cape_cod,
    chain_ladder,
    changing_settlement_rate,
    collective,
    double_chain_ladder,
    gaussian_cumulative,
    gaussian_incremental,
    incurred_chain_ladder,
    munich_chain_ladder,
    odp,
    paid_and_incurred,
    smoothed_chain_ladder,
    vnj,
)


@dataclass(frozen=True)
class Method:
    """A reserving method: the type of its settings, and the one or two functions that run it."""

    settings: type
    """A frozen dataclass with a default for every field. It defines `[methods.<name>]`."""
    reserve: Callable[[MethodInput, Any], ReserveResult]
    """Computes the result from a segment's data and the settings."""
    fit: Callable[[Book, Any], object] | None = None
    """Fits a model to the claims, without the triangles. A run caches this as a stage of its
    own, and passes the model to `reserve` as `MethodInput.model`."""
    members: Callable[[Any], tuple[str, ...]] = lambda settings: ()
    """Names the methods that this one combines, given its settings. They run first, each with its
    own settings, and `reserve` receives their results as `MethodInput.members`."""

    def apply(
        self, method_input: MethodInput, settings: Any, use: MethodUse | None = None
    ) -> ReserveResult:
        """Run the method, and raise `CannotAnswer` if no actuary could use its reserve.

        `use` limits that test to the origins that the judgements leave to this method.
        """
        result = self.estimate(method_input, settings)
        require_usable(result, method_input.triangles, method_input.book, use)
        return result

    def estimate(self, method_input: MethodInput, settings: Any) -> ReserveResult:
        """Run the method, after its fit or its members if the input lacks those."""
        if (names := self.members(settings)) and not method_input.members:
            defaults = {name: METHODS[name].settings() for name in names}
            members = gather_members(names, method_input, defaults, {})
            method_input = replace(method_input, members=members)
        if self.fit is not None and method_input.model is None:
            model = self.fit(method_input.claims(), settings)
            method_input = replace(method_input, model=model)
        return self.reserve(method_input, settings)

    @property
    def modules(self) -> tuple[str, ...]:
        """The modules that define the method. An edit to them invalidates its cached results."""
        return tuple(step.__module__ for step in (self.fit, self.reserve) if step)


METHODS = {
    "micro": Method(micro.Settings, result_tables.reserve, micro.fit),
    "wahl": Method(wahl.Settings, result_tables.reserve, wahl.fit),
    "wang_liu": Method(wang_liu.Settings, result_tables.reserve, wang_liu.fit),
    "micro_forecast": Method(micro_forecast.Settings, micro_forecast.reserve, micro_forecast.fit),
    "chain_ladder": Method(chain_ladder.Settings, chain_ladder.reserve),
    "incurred_chain_ladder": Method(incurred_chain_ladder.Settings, incurred_chain_ladder.reserve),
    "odp": Method(odp.Settings, odp.reserve),
    "bornhuetter_ferguson": Method(bornhuetter_ferguson.Settings, bornhuetter_ferguson.reserve),
    "cape_cod": Method(cape_cod.Settings, cape_cod.reserve),
    "benktander": Method(benktander.Settings, benktander.reserve),
    "incurred_bornhuetter_ferguson": Method(
        bornhuetter_ferguson.IncurredSettings, bornhuetter_ferguson.reserve
    ),
    "incurred_cape_cod": Method(cape_cod.IncurredSettings, cape_cod.reserve),
    "incurred_benktander": Method(benktander.IncurredSettings, benktander.reserve),
    "expected_loss_ratio": Method(
        bornhuetter_ferguson.Settings, bornhuetter_ferguson.reserve_at_loss_ratio
    ),
    "munich_chain_ladder": Method(munich_chain_ladder.Settings, munich_chain_ladder.reserve),
    "paid_and_incurred": Method(paid_and_incurred.Settings, paid_and_incurred.reserve),
    "changing_settlement_rate": Method(
        changing_settlement_rate.Settings, changing_settlement_rate.reserve
    ),
    "smoothed_chain_ladder": Method(smoothed_chain_ladder.Settings, smoothed_chain_ladder.reserve),
    "double_chain_ladder": Method(double_chain_ladder.Settings, double_chain_ladder.reserve),
    "vnj": Method(vnj.Settings, vnj.reserve),
    "collective": Method(collective.Settings, collective.reserve),
    "gaussian_cumulative": Method(gaussian_cumulative.Settings, gaussian_cumulative.reserve),
    "gaussian_incremental": Method(gaussian_incremental.Settings, gaussian_incremental.reserve),
    "ensemble": Method(ensemble.Settings, ensemble.reserve, members=ensemble.members),
}
"""Every method, by the name that settings and outputs use for it."""

DEFAULT_METHOD = "micro"
"""The method that is used when none is named."""
DEFAULT_WITHOUT_SETTLEMENTS = "micro_forecast"
"""The default for a book in which no claim has a settlement date."""
NO_SETTLEMENTS_WARNING = Finding(
    "warning",
    "default_method",
    f"No claim has a settlement date, which {DEFAULT_METHOD} needs. The default method is "
    f"therefore {DEFAULT_WITHOUT_SETTLEMENTS}, whose reserve takes no account of which claims are "
    "still open. If the extract has closing dates, map settlement_date to them in "
    "data.claims.columns.",
)


Remember: TypeAlias = Callable[[str, Callable[[], Any]], Any]
"""Given a member's name and some work on it, does the work or returns its earlier result."""


def settings_with_members(
    names: Iterable[str], settings_of: Callable[[str], Any]
) -> dict[str, Any]:
    """Return the settings of these methods, followed by those of the methods that they combine."""
    settings = {name: settings_of(name) for name in names}
    members = [member for name, own in settings.items() for member in METHODS[name].members(own)]
    single = [name for name, method in METHODS.items() if not method.members(method.settings())]
    for member in members:
        require_choice("An entry of members", member, tuple(single))
    return settings | {name: settings_of(name) for name in members if name not in settings}


def outcome_of(
    name: str,
    method_input: MethodInput,
    settings: Mapping[str, Any],
    known: Mapping[str, ReserveResult | Finding],
    remember: Remember = lambda member, work: work(),
) -> ReserveResult | Finding:
    """Run a method, and return its result or else its reason for having none.

    The result is not yet tested for plausibility.

    Args:
        name: The method.
        method_input: The segment's data, with the method's model if that is already fitted.
        settings: By name, the settings of the method and of any members that it has.
        known: By name, the outcomes already at hand for these data. Any other member is run here.
        remember: Keeps a member's forecasts at earlier dates, so that they are made only once.
    """
    names = METHODS[name].members(settings[name])
    members = gather_members(names, method_input, settings, known, remember)
    try:
        return METHODS[name].estimate(replace(method_input, members=members), settings[name])
    except CannotAnswer as refusal:
        return Finding("warning", refusal.code, refusal.message)


def gather_members(
    names: tuple[str, ...],
    method_input: MethodInput,
    settings: Mapping[str, Any],
    known: Mapping[str, ReserveResult | Finding],
    remember: Remember = lambda member, work: work(),
) -> tuple[Member, ...]:
    """Gather the methods that another combines, running those whose outcome is not `known`."""
    return tuple(
        Member(
            name,
            known.get(name) or outcome_of(name, method_input, settings, known),
            settings[name],
            METHODS[name].estimate,
            partial(remember, name),
        )
        for name in names
    )


def require_result(outcome: ReserveResult | Finding) -> ReserveResult:
    """Return a method's result, or raise `CannotAnswer` with its reason for having none."""
    if isinstance(outcome, Finding):
        raise CannotAnswer(outcome.code, outcome.message)
    return outcome


def reserve(
    data: Book | Triangles,
    method: str | None = None,
    *,
    grain: Grain | None = None,
    year_end_month: int | None = None,
    development_grain: Grain | None = None,
    origin_basis: OriginBasis = "accident",
    policy_months: int | None = None,
    **settings: Any,
) -> ReserveResult:
    """Estimate what remains to be paid on the accidents up to the valuation date.

    Args:
        data: A book from `book_as_at`, or triangles. Claim-level methods need a book.
        method: The method's name, such as "micro" or "chain_ladder". The default is "micro", or
            "micro_forecast" if no claim has a settlement date.
        grain: The length of an origin period: "year", "half", "quarter" or "month". The default
            is a year for a book, and the triangles' own grain for triangles.
        year_end_month: The last month of the financial year. For a book the default is 12.
        development_grain: The length of a development and cash-flow period, if finer than `grain`.
        origin_basis: The date that gives a claim's origin: "accident", "underwriting" or "report".
        policy_months: The length of a policy, for supplied triangles by underwriting period.
        settings: The method's own settings, as in its `[methods.<name>]` table. "ensemble" also
            takes each member's, under that member's name, as in `chain_ladder={"tail": 1.05}`.

    Returns:
        The undiscounted reserve, with its standard errors, cash flows and findings. The findings
        end with those of the plausibility review, as for a booked reserve.

    Raises:
        InputError: The method or a setting is unknown, or a setting's value is invalid.
        CannotAnswer: The method has no defensible figure for these data, or its figure fails the
            plausibility review so badly that no actuary could use it.

    Example:
        >>> import reserving_core as rc
        >>> from numpy import nan
        >>> paid = [[100, 150, 165], [110, 176, nan], [120, nan, nan]]
        >>> triangles = rc.triangles_from_arrays(paid, first_origin=2023)
        >>> round(rc.reserve(triangles, "chain_ladder").reserve, 1)
        102.5
        >>> round(rc.reserve(triangles, "chain_ladder", tail=1.05).reserve, 1)
        130.7
    """
    default_findings: tuple[Finding, ...] = ()
    if method is None and isinstance(data, Book) and data.is_open.all():
        method = DEFAULT_WITHOUT_SETTLEMENTS
        default_findings = (NO_SETTLEMENTS_WARNING,)
    method = method or DEFAULT_METHOD
    all_settings = _settings_by_method(method, settings)
    triangles = triangles_at_grain(
        data, grain, year_end_month, development_grain, origin_basis, policy_months
    )
    book = data if isinstance(data, Book) else None
    result = require_result(outcome_of(method, MethodInput(book, triangles), all_settings, {}))
    require_usable(result, triangles, book)
    data_findings = () if book is None else book.findings
    review = review_reserve(result, triangles, book)
    return replace(result, findings=default_findings + data_findings + result.findings + review)


def _settings_by_method(method: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Build the settings of a method, and of any members from the tables under their names."""
    own = {key: value for key, value in settings.items() if key not in METHODS}
    tables = {name: settings[name] for name in settings if name not in own} | {method: own}
    built = settings_with_members([method], lambda one: _checked_settings(one, tables.get(one, {})))
    if unused := sorted(set(tables) - set(built)):
        raise InputError(
            "bad_setting",
            f"Settings are given for {unused[0]}, which is not a member of {method}. Leave them "
            "out, or name it in the setting members of ensemble.",
        )
    return built


def _checked_settings(method: str, settings: dict[str, Any]) -> Any:
    """Build the method's settings object, refusing an unknown method or setting by name."""
    if method not in METHODS:
        raise InputError(
            "bad_setting", f"No method is named {method!r}. Use one of: {', '.join(METHODS)}."
        )
    settings_type = METHODS[method].settings
    valid_names = [field.name for field in fields(settings_type)]
    if unknown := sorted(set(settings) - set(valid_names)):
        raise InputError(
            "bad_setting",
            f"The method {method} has no setting {unknown[0]!r}. "
            f"Use one of: {', '.join(valid_names)}.",
        )
    return settings_type(**settings)
