"""A saved preview against the stages of a run, and several people saving at once."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from schemas.sections.selections import Picks
from tasks.project.configuration import load_project, read_selections
from tasks.review.saving import SavedMeanwhile, save
from tests.support.review import (
    NEXT_QUARTER,
    PAID,
    YEAR_END,
    edited,
    factor,
    loss_ratio,
    ratio,
    reserves_of_a_run,
    set_up,
    weight,
    workbench,
)
from tests.support.runs import ODD

JUDGEMENT = """judgement = [
    { segment = "motor", origins = [2022], method = "odp", adjustment = 9000, reason = "Hail" },
]"""
BASES = {
    "ensemble": ['methods.run = ["ensemble"]'],
    "judgement": ['methods.run = ["wahl"]', JUDGEMENT],
    "shared factors": ["methods.chain_ladder = { factors = { 0 = 3, 1 = 1.2 }, tail = 1.1 }"],
    "price index": [
        "methods.chain_ladder.price_index = { 2021 = 100, 2022 = 109, 2023 = 115, 2024 = 120 }"
    ],
}


@pytest.mark.parametrize("basis", BASES)
def test_a_run_books_the_previewed_reserve_in_this_quarter_and_the_next(project, basis):
    bench = workbench(set_up(project, *BASES[basis]))
    untouched, configuration = reserves_of_a_run(project), project.config.read_bytes()
    assert bench.preview(Picks()).booked.reserve == pytest.approx(untouched["motor"], rel=1e-12)
    picks = edited(
        bench,
        *(ratio(2022, 0), factor(0, ""), factor(1, 1.6), factor(3, 1.2), loss_ratio(2024, 75)),
        *(weight(2024, "bornhuetter_ferguson", 60), weight(2023, PAID, 50)),
    )
    previewed = bench.preview(picks).booked.reserve
    save(bench, picks, Picks(), "Ana", "Year-end review")
    assert previewed != pytest.approx(untouched["motor"], rel=0.01)
    assert reserves_of_a_run(project) == pytest.approx(untouched | {"motor": previewed}, rel=1e-12)
    assert project.config.read_bytes() == configuration
    findings = load_project(project.config, YEAR_END, [], YEAR_END).findings
    assert [finding.level for finding in findings] == ["note"]

    later = workbench(project, NEXT_QUARTER)
    assert later.saved_entry().picks == picks
    assert reserves_of_a_run(project, NEXT_QUARTER)["motor"] == pytest.approx(
        later.preview(picks).booked.reserve, rel=1e-12
    )


def test_what_the_configuration_selects_can_be_cleared(project):
    plain = reserves_of_a_run(set_up(project))["motor"]
    configured = "methods.chain_ladder = { tail = 1.1, factors = { 0 = 3 }, last_n = 2 }"
    prior = "methods.bornhuetter_ferguson.loss_ratio = 0.7"
    bench = workbench(set_up(project, configured, prior, JUDGEMENT))
    volume = {"action": "average", "method": PAID, "value": "volume"}
    picks = edited(bench, volume, factor(3, ""), weight(2022, "odp", ""), loss_ratio("other", ""))
    assert list(bench.preview(picks, ["bornhuetter_ferguson"]).refusals) == ["bornhuetter_ferguson"]
    save(bench, picks, Picks(), "Ana", "Back to the data")
    assert reserves_of_a_run(project)["motor"] == pytest.approx(plain + 9000)


def test_any_text_and_the_files_own_comments_survive(project):
    bench = workbench(set_up(project), segment=ODD)
    project.write("reserving.selections.toml", "# Hers, in Notepad\r\n".encode("utf-16"))
    reason = 'Line "one"\n[[selection]]\\ \x1b\x7f é'
    save(bench, edited(bench, factor(0, 2)), Picks(), "'''", reason)
    [entry] = read_selections(project.config)
    assert (entry.segment, entry.name, entry.reason) == (ODD, "'''", reason)
    assert (project.folder / "reserving.selections.toml").read_text("utf-8").startswith("# Hers")


def test_people_who_save_at_once_lose_nothing(project):
    motor, other = workbench(set_up(project)), workbench(project, segment=ODD)
    changes = [(motor, factor(0, 2)), (motor, factor(1, 1.5)), (motor, ratio(2022, 0))]

    def save_until_accepted(bench, edit):
        picks, started_from = edited(bench, edit), Picks()
        for _ in range(4):
            try:
                return save(bench, picks, started_from, "Ana", str(edit))
            except SavedMeanwhile as meanwhile:
                picks, started_from = meanwhile.both, meanwhile.theirs
        pytest.fail("It was never saved.")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda one: save_until_accepted(*one), [*changes, (other, factor(2, 1.1))]))
    assert motor.saved_entry().picks == edited(motor, *(edit for _, edit in changes))
    assert other.saved_entry().picks == edited(other, factor(2, 1.1))
    assert len(read_selections(project.config)) == 4


def test_a_factor_that_two_people_changed_is_pointed_out(project):
    bench = workbench(set_up(project))
    save(bench, edited(bench, factor(0, 2)), Picks(), "Ben", "First")
    with pytest.raises(SavedMeanwhile) as refusal:
        save(bench, edited(bench, factor(0, 3)), Picks(), "Ana", "Second")
    assert "Ben" in refusal.value.message
    assert "12–24 months”. Yours is shown, and theirs was 2." in refusal.value.message
    assert [entry.name for entry in read_selections(project.config)] == ["Ben"]
