from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.methods import METHODS, outcome_of, settings_with_members
from reserving_core.results.method_input import MethodInput
from reserving_core.results.roll_forward import LaterPosition
from tasks.method_results import MethodResults
from tasks.store.cache import Artifact, Store, file_hash
from tasks.store.packing import pack


class Segment:
    """A small book with a cache, and a list of the pieces that have been computed."""

    def __init__(self, folder):
        portfolio = rc.simulate(rc.SHORT_TAILED, start="2020-01-01", years=4)
        self.book = rc.book_as_at(portfolio.claims, portfolio.payments, "2023-12-31")
        self.triangles = rc.build_triangles(self.book)
        self.store, self.files, self.computed = Store(folder), [], []
        for name, value in (("book", self.book), ("triangles", self.triangles)):
            pack(folder / name, value)
            self.files.append(Artifact(folder / name, file_hash(folder / name)))

    def cached(self, piece):
        if not (entry := self.store.find(piece)):
            entry = self.store.compute(piece)
            key = piece.arguments
            if "member" in key:
                self.computed.append(("past", *key["member"]))
            else:
                self.computed.append(
                    (piece.stage, key.get("method") or next(iter(key["settings"])))
                )
        return entry

    def outcomes(self, settings):
        self.computed.clear()
        return MethodResults("all", *self.files, settings, {}, self.cached).outcomes()


def settings_of(*names, **changed):
    return settings_with_members(names, lambda one: METHODS[one].settings(**changed.get(one, {})))


@pytest.fixture(scope="module")
def segment(tmp_path_factory):
    return Segment(tmp_path_factory.mktemp("results"))


def test_a_changed_setting_recomputes_only_its_own_method(segment):
    names = "wahl", "chain_ladder", "odp"
    segment.outcomes(settings_of(*names))
    segment.outcomes(settings_of(*names, chain_ladder={"tail": 1.05}))
    assert segment.computed == [("results", "chain_ladder")]
    segment.outcomes(settings_of(*names, wahl={"delay_family": "lognormal"}))
    assert segment.computed == [("models", "wahl"), ("results", "wahl")]


def test_the_ensemble_reuses_its_members_results_and_their_past_forecasts(segment):
    segment.outcomes(settings_of("micro", "chain_ladder"))
    segment.outcomes(settings_of("ensemble"))
    assert "micro" not in [method for _, method in segment.computed]
    segment.outcomes(settings_of("ensemble", chain_ladder={"last_n": 2}))
    assert segment.computed == [
        ("results", "chain_ladder"),
        ("past", "chain_ladder"),
        ("results", "ensemble"),
    ]


def test_every_method_comes_back_from_the_cache_as_it_was_computed(segment):
    settings = settings_of(*METHODS)
    stored = segment.outcomes(settings)
    position = LaterPosition(0.0, segment.book, {}, None)
    for name, outcome in stored.items():
        direct = outcome_of(name, MethodInput(segment.book, segment.triangles), settings, stored)
        if isinstance(direct, rc.Finding):
            assert outcome == direct
            continue
        for field in fields(direct):
            expected = getattr(direct, field.name)
            if isinstance(expected, pd.DataFrame):
                expected = expected.reset_index(drop=True)
                pd.testing.assert_frame_equal(getattr(outcome, field.name), expected)
            elif not field.name.startswith("_"):
                assert getattr(outcome, field.name) == expected
        np.testing.assert_allclose(
            outcome._roll_forward.reserve_at(position), direct._roll_forward.reserve_at(position)
        )
