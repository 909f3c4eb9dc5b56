"""Value one segment under any picks, as a run that started now would.

The data come from the project's extracts through the ingest stage and its cache, the picks become
settings in the way that saved ones do, and the methods and the judgements are the core's. So the
run that follows a save has the figure that was previewed.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from reserving_core.errors import CannotAnswer, Finding, InputError, ReservingError
from reserving_core.judgement.booked_reserve import Judgement
from reserving_core.judgement.method_use import use_of_method
from reserving_core.methods import METHODS, outcome_of, require_result, settings_with_members
from reserving_core.plausibility.review import require_usable, review_reserve
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.link_ratio_exhibit import LinkRatioExhibit
from reserving_core.triangles.results.inflation import TrianglePrices
from schemas.sections.selections import Picks, SelectionEntry
from schemas.settings import Methods, Settings
from tasks import booked_method, triangles
from tasks.ingest import stage as ingest
from tasks.ingest.tables.input_files import locate_input_files
from tasks.method_results import MethodResults
from tasks.project import saved_selections
from tasks.project.configuration import Project, read_selections, read_toml, validated
from tasks.review import choices
from tasks.review.prior_quarter import PriorQuarter
from tasks.standard_exhibit import PremiumAndCaseReserves
from tasks.store.cache import Artifact, CacheEntry, Job, Store
from tasks.store.pruning import using_cache
from tasks.text.wording import require_segments

RESULTS_KEPT = 200
"""So many methods' results are remembered, which makes Undo and unchanged methods cost nothing."""
Outcome = ReserveResult | Finding


@dataclass(frozen=True, eq=False)
class Preview:
    """A segment's reserve under some picks."""

    model: str
    """The method that is booked wherever no other has a weight."""
    judgements: tuple[Judgement, ...] = ()
    results: dict[str, ReserveResult] = field(default_factory=dict)
    refusals: dict[str, Finding] = field(default_factory=dict)
    """For each method that gives no reserve, the reason."""
    booked: ReserveResult | None = None
    problem: str = ""
    """Why nothing can be booked, if so."""
    warnings: tuple[str, ...] = ()


class Workbench:
    """One segment's data and configuration at one valuation date, as they were when it opened."""

    def __init__(self, config: Path, valuation_date: date, segment: str) -> None:
        self.config, self.valuation_date, self.segment = config, valuation_date, segment
        self._values = read_toml(config)
        self.settings: Settings = validated(self._values, config)
        """The configuration alone, without any saved selections."""
        self._project = Project.at(self.settings, config, valuation_date)
        self.output = self._project.output
        self._store = Store(self.output)
        modelling = self.settings.for_segment(segment)
        with using_cache(self._store):
            ingested = self._ingest()
            books = ingest.books(ingested, [])
            require_segments([segment], list(books), "The review page")
            self.segments, self._book = list(books), books[segment]
            self._no_settlements = ingest.has_no_settlements(ingested)
            built = self._cached(triangles.job(segment, self._book, modelling.triangles))
            self._triangles_file = built[triangles.TRIANGLES_FILE]
            data = self._stored_results({})
            self.claims, self.triangles = data.claims, data.triangles
        periods = self.triangles.periods
        self.origins = [periods.origin_label(origin) for origin in range(len(periods))]
        self.standard_exhibit = PremiumAndCaseReserves.of(self.claims, self.triangles)
        judgements = self.settings.judgements(valuation_date).get(segment, ())
        self.configured = choices.configured_choices(modelling.methods, judgements, self.triangles)
        self.prior = PriorQuarter.of(self._project, segment)
        self._results: OrderedDict[str, Any] = OrderedDict()
        self._lock = threading.RLock()
        self._opening = uuid4()
        """It marks what is remembered for this configuration, and not only for these data."""

    def keep_results_of(self, earlier: "Workbench") -> None:
        """Take over the results of an earlier opening, if the data have not changed since."""
        if self._data_hashes == earlier._data_hashes:
            self._results, self._lock = earlier._results, earlier._lock

    @cached_property
    def volume(self) -> str | None:
        """Whether a prior loss ratio applies to "premium" or to "exposure". None without either."""
        methods = self.settings.for_segment(self.segment).methods
        with suppress(CannotAnswer):
            named = self.triangles.volume(getattr(methods, choices.PATTERN_USERS[0]).volume)
            return named[0] if named else None
        return None

    def saved_entry(self) -> SelectionEntry | None:
        """The entry of the selections file that a run would apply now."""
        in_force = saved_selections.in_force(read_selections(self.config), self.valuation_date)
        entry = in_force.get(self.segment)
        return entry if entry and saved_selections.fits_periods(entry, self.settings) else None

    def patterns(self, picks: Picks) -> list[str]:
        """The methods that have factors of their own to select. The first has the paid pattern."""
        methods = self.methods_with(picks)
        patterns = [name for name in choices.PATTERN_METHODS if name not in choices.PATTERN_USERS]
        if self.volume and not methods.share_pattern:
            own = self.methods_with_own_pattern(picks)
            in_use = settings_with_members(methods.run, partial(getattr, methods))
            if own or methods.share_pattern is False:
                first = choices.PATTERN_USERS[0]
                patterns += [m for m in choices.PATTERN_USERS if m in (first, *own, *in_use)]
        measures = {name: getattr(methods, name).measure for name in patterns}
        return [name for name in patterns if getattr(self.triangles, measures[name]) is not None]

    def methods_with_own_pattern(self, picks: Picks) -> list[str]:
        """The methods that could share a chain ladder's pattern, but have selections themselves."""
        methods, plain = self.methods_with(picks), vars(FactorSelections())
        return [
            name
            for name in ([] if methods.share_pattern else choices.PATTERN_USERS)
            if any(getattr(getattr(methods, name), key) != value for key, value in plain.items())
        ]

    def methods_with(self, picks: Picks) -> Methods:
        """The methods that a run with these picks has, and their settings."""
        return self._with(picks)[0]

    def exhibit(self, picks: Picks, method: str) -> LinkRatioExhibit:
        """The link ratios from which a method's factors are selected."""
        selections = getattr(self.methods_with(picks), method)
        restated = TrianglePrices(self.triangles, selections).restated_triangles()
        return LinkRatioExhibit(restated, restated.require(selections.measure), selections)

    def preview(self, picks: Picks, also: Sequence[str] = ()) -> Preview:
        """The reserve that a run would book, and that of each method that runs or is in `also`."""
        try:
            key = self._opening, picks, list(also)
            preview: Preview = self._remembered(key, partial(self._preview, picks, also))
            return preview
        except ReservingError as error:
            model = str(self.settings.for_segment(self.segment).methods.selected)
            return Preview(model, problem=error.message)

    def _preview(self, picks: Picks, also: Sequence[str]) -> Preview:
        methods, judgements = self._with(picks)
        candidates = [name for name in (methods.selected, methods.fallback) if name]
        outcomes = self._outcomes_of(methods.run, methods)
        for method in [name for name in also if name not in outcomes]:
            try:
                outcomes[method] = self._outcomes_of([method], methods)[method]
            except InputError as error:  # It is not part of a run, so it would not stop one.
                outcomes[method] = Finding("warning", error.code, error.message)
        results, refusals = {}, {}
        for method, outcome in outcomes.items():
            use = use_of_method(method, method in candidates, judgements, self.triangles.periods)
            try:
                require_usable(result := require_result(outcome), self.triangles, self.claims, use)
                results[method] = result
            except CannotAnswer as refusal:
                if method in methods.run or method in also:
                    refusals[method] = Finding("warning", refusal.code, refusal.message)
        model = next((name for name in candidates if name in results), candidates[0])
        preview = partial(Preview, model, judgements, results, refusals)
        if model in refusals:
            return preview(problem=f"{model} gives no reserve. {refusals[model].message}")
        booked = results[model]
        if judgements:
            try:
                judged = booked_method.judged_reserve(
                    results, refusals, model, judgements, self.triangles
                )
            except InputError as error:
                return preview(problem=error.message)
            booked = judged.result
        used = [results[name] for name in (model, *booked_method.weighted_methods(judgements))]
        findings = [finding for result in (*used, booked) for finding in result.findings]
        findings += review_reserve(booked, self.triangles, self.claims)
        warnings = dict.fromkeys(one.message for one in findings if one.level == "warning")
        return preview(booked, warnings=tuple(warnings))

    def _with(self, picks: Picks) -> tuple[Methods, tuple[Judgement, ...]]:
        """The methods and the judgements of a run with these picks."""
        basis: tuple[Methods, tuple[Judgement, ...]]
        basis = self._remembered((self._opening, picks), partial(self._validated_with, picks))
        return basis

    def _validated_with(self, picks: Picks) -> tuple[Methods, tuple[Judgement, ...]]:
        # The other segments' tables change nothing here, and many would take time to validate.
        own = self._values.get("segments", {}).get(self.segment, {})
        values = self._values | {"segments": {self.segment: own}}
        values = saved_selections.with_picks(values, self.segment, picks, "", {})
        settings = validated(values, saved_selections.selections_path(self.config))
        methods = settings.for_segment(self.segment).methods
        if self._no_settlements:
            methods = methods.without_settlements()
        judgements = settings.judgements(self.valuation_date).get(self.segment, ())
        return methods.including_judged(judgements), judgements

    def _outcomes_of(self, names: list[str], methods: Methods) -> dict[str, Outcome]:
        """The outcomes of these methods and of their members, computing only those that are new."""
        settings = settings_with_members(names, partial(getattr, methods))
        known: dict[str, Outcome] = {}
        for name in sorted(settings, key=lambda name: bool(METHODS[name].members(settings[name]))):
            own = settings_with_members([name], settings.__getitem__)
            known[name] = self._remembered(own, partial(self._compute, name, settings, known))
        return {name: known[name] for name in settings}

    def _remembered(self, key: object, work: Callable[[], Any]) -> Any:
        """The result of `work`, which is done only if that for `key` is no longer in memory."""
        with self._lock:
            if (text := repr(key)) not in self._results:
                self._results[text] = work()
            self._results.move_to_end(text)
            if len(self._results) > RESULTS_KEPT:
                self._results.popitem(last=False)
            return self._results[text]

    def _compute(self, name: str, settings: dict[str, Any], known: dict[str, Outcome]) -> Outcome:
        """Run a method. One that models claims takes no picks, so a run has cached its result."""
        if METHODS[name].fit and self.claims is not None:
            with using_cache(self._store):
                if not self._book.path.is_file() or not self._triangles_file.path.is_file():
                    raise InputError("cache_pruned", "The cache has been pruned. Reload the page.")
                return self._stored_results({name: settings[name]}).outcomes()[name]
        method_input = MethodInput(self.claims, self.triangles, None, self.segment)

        def remember(member: str, work: Callable[[], Any]) -> Any:
            return self._remembered(("earlier dates", member, settings[member]), work)

        return outcome_of(name, method_input, settings, known, remember)

    @property
    def _data_hashes(self) -> list[str]:
        files: list[Artifact] = [self._book, self._triangles_file]
        return [file.sha256 for file in files]

    def _stored_results(self, settings: dict[str, Any]) -> MethodResults:
        return MethodResults(
            self.segment, self._book, self._triangles_file, settings, {}, self._cached
        )

    def _ingest(self) -> CacheEntry:
        """Read the extracts, unless a run has left the result in the cache."""
        settings = self._project.settings
        with self._store.scratch() as scratch:
            inputs = locate_input_files(settings.data, self._project.folder, scratch)
            year_end = settings.triangles.year_end_month
            return self._cached(ingest.job(settings.data, inputs, self.valuation_date, year_end))

    def _cached(self, job: Job) -> CacheEntry:
        return self._store.find(job) or self._store.compute(job)
