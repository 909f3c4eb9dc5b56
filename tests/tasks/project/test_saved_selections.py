"""How the selections file, the configuration and `--set` combine."""

import json
from datetime import date

import pytest

from reserving_core.errors import InputError
from tasks.project.configuration import load_backtest, load_project
from tasks.runs.stored import Run

DAY = date(2025, 12, 31)
SHARED = 'methods.chain_ladder = { factors = { "12-24" = 2.0, "24-36" = 1.5 }, tail = 1.1 }'


def entry(*lines, day=DAY, segment="motor"):
    about = f'segment = "{segment}"\nvaluation_date = {day}\nname = "Ana"\nreason = "Why"'
    return "\n".join(["[[selection]]", about, "saved_at = 2026-01-09T10:00:00Z", *lines, ""])


def loaded(project, *entries, settings=(SHARED,), day=DAY, overrides=()):
    project.setup(*settings).write("reserving.selections.toml", "".join(entries))
    return load_project(project.config, day, overrides, day)


def chain_ladder(one, segment="motor"):
    return one.settings.for_segment(segment).methods.chain_ladder


def codes(one):
    return [finding.code for finding in one.findings]


def test_a_pick_replaces_the_whole_setting_for_its_segment_alone(project):
    one = loaded(project, entry('methods.chain_ladder.factors = { "24-36" = 1.4, "60-ult" = 1.2 }'))
    assert (chain_ladder(one).factors, chain_ladder(one).tail) == (
        {"24-36": 1.4, "60-ult": 1.2},
        None,
    )
    assert chain_ladder(one, "home").factors == {"12-24": 2.0, "24-36": 1.5}
    assert "methods.chain_ladder.factors, methods.chain_ladder.tail" in one.findings[0].message


def test_a_stored_run_is_repeated_without_the_factors_that_were_cleared(project):
    one = loaded(project, entry("methods.chain_ladder.factors = {}"))
    recorded = json.loads(json.dumps(one.settings.recorded()))
    for table in ("claims", "payments"):
        recorded["data"][table] = None
    run = Run(project.folder, {"settings": recorded, "outputs": {}, "valuation_date": str(DAY)})
    repeated = run.project(data={"claims": {"path": "claims.csv"}})
    assert (chain_ladder(repeated).factors, repeated.settings.segments) == (
        {},
        one.settings.segments,
    )


def test_set_comes_before_the_selections_and_changes_only_what_it_names(project):
    picks = entry('methods.chain_ladder.factors = { "36-48" = 1.2 }')
    one = loaded(project, picks, overrides=["methods.chain_ladder.factors.48-60=1.05"])
    assert chain_ladder(one).factors == {"36-48": 1.2, "48-60": 1.05}
    assert (codes(one), "--set overrides" in one.findings[0].message) == (["selections"], True)


def test_picks_carry_forward_and_never_reach_an_earlier_date_or_a_backtest(project):
    entries = [
        entry("methods.chain_ladder.last_n = 4", day=date(2026, 3, 31)),
        entry("methods.chain_ladder.last_n = 2"),
        entry("methods.chain_ladder.last_n = 3"),
    ]
    days = date(2025, 9, 30), DAY, date(2026, 1, 31), date(2026, 6, 30)
    used = [chain_ladder(loaded(project, *entries, day=day)).last_n for day in days]
    assert used == [None, 3, 3, 4]
    assert (
        chain_ladder(load_backtest(project.config, ["valuation_date=2026-06-30"], DAY)).last_n
        is None
    )


def test_weights_replace_the_choices_of_method_and_keep_the_adjustments(project):
    judgements = """judgement = [
        { segment = "motor", method = "odp", adjustment = 5, reason = "Hail" },
        { segment = "home", method = "odp" },
    ]"""
    weights = "weights = { 2024 = { wahl = 1 }, 2025 = { wahl = 1 } }"
    by_segment = loaded(project, entry(weights), settings=[judgements]).settings.judgements(DAY)
    assert [(one.origins, one.weights, one.adjustment) for one in by_segment["motor"]] == [
        ((), (), 5),
        (("2024", "2025"), (("wahl", 1),), 0),
    ]
    assert by_segment["home"][0].weights == (("odp", 1),)


def test_a_later_edit_of_a_replaced_setting_is_warned_of(project):
    picks = entry(
        'methods.chain_ladder.tail = "none"', 'in_place_of."methods.chain_ladder.tail" = "1.1"'
    )
    assert codes(loaded(project, picks)) == ["selections"]
    edited = loaded(project, picks, settings=[SHARED.replace("1.1", "1.2")])
    assert (codes(edited)[-1], chain_ladder(edited).tail) == ("selections_hide_setting", None)


def test_picks_for_accident_years_are_not_applied_to_quarters(project):
    periods = 'origin_periods = "default grain, year ending in month 12"'
    picks = entry(periods, "methods.chain_ladder.last_n = 2")
    one = loaded(project, picks, settings=['triangles.grain = "quarter"'])
    assert (codes(one), chain_ladder(one).last_n) == (["selections_not_applied"], None)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("methods.chain_ladder.factor = 2", "Did you mean 'factors'?"),
        ("weights.2025 = { odp = 0.5 }", "add up to 0.5"),
        ('methods.chain_ladder.factors = { "24-12" = 2 }', "two rising ages"),
        ("weights =", "not valid TOML"),
    ],
)
def test_a_mistake_in_the_file_names_the_file_and_the_remedy(project, line, remedy):
    with pytest.raises(InputError, match=r"reserving\.selections\.toml") as refusal:
        loaded(project, entry(line))
    assert remedy in refusal.value.message
