from datetime import date

import pytest

from tasks.project.configuration import load_project
from tests.support.project import command

TODAY = date(2026, 2, 10)


def load(project, *overrides, valuation_date=None):
    return load_project(project.config, valuation_date, overrides, TODAY)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("capital.senarios = 5", "capital.senarios: unknown key. Did you mean 'scenarios'?"),
        ("methods.micro.age_edge = [0]", "Did you mean 'age_edges'?"),
        ("segments.motor.methods.selcted = 'wahl'", "Did you mean 'selected'?"),
        ("data.claims.dayfrist = true", "Did you mean 'dayfirst'?"),
        ("grain = 'year'", "Did you mean triangles.grain?"),
        ("methods.run = ['mack']", "'micro', 'wahl', 'wang_liu'"),
        ("methods.wahl.age_edges = [1, 2]", "methods.wahl: age_edges must start at 0"),
        ("capital.scenarios = -1", "capital.scenarios: Input should be greater"),
        ("data.accidents_from = 2019", "YYYY-MM-DD"),
        ("data.claims.encoding = 'klingon'", "no encoding has this name"),
        ("data.exposure.sheet = 'a'", "give either path, or both query and url_env"),
        ("data.exposure.path = 'claim.csv'", "Did you mean 'claims.csv'?"),
        ("data.claims.columns.acident_date = 'x'", "Did you mean 'accident_date'?"),
        (
            "data.claims.columns.report_date = 'Reported'",
            "no column 'Reported'. Did you mean 'report_date'?",
        ),
        ("data.exclude_segments = ['hom']", "Did you mean 'home'?"),
        ('output = "C:\\Users\\x"', "single quotes"),
    ],
)
def test_a_mistake_names_its_place_and_the_nearest_remedy(project, line, message):
    assert message in project.setup(line).refusal()


def test_a_missing_configuration_is_bad_input(tmp_path):
    reply = command("check", tmp_path / "none.toml", "--json")
    assert (reply.code, reply.json) == (2, {"error": "bad_config"})


def test_the_valuation_date_is_the_flag_then_the_file_then_the_last_quarter_end(project):
    project.setup()
    assert load(project, valuation_date=date(2019, 6, 30)).valuation_date == date(2019, 6, 30)
    assert load(project).valuation_date == date(2020, 12, 31)
    project.write("reserving.toml", 'data.claims.path = "claims.csv"'.encode("utf-16"))
    assert load(project).valuation_date == date(2025, 12, 31)


def test_a_segment_inherits_what_it_does_not_set(project):
    project.setup("capital.seed = 7", "methods.chain_ladder.last_sigma = 'log_linear'")
    settings = load(
        project, 'segments."a.b".methods.selected=wahl', "capital.scenarios=50"
    ).settings
    own = settings.for_segment("a.b")
    assert (own.capital.seed, own.capital.scenarios) == (7, 50)
    assert own.methods.run == ["micro", "chain_ladder", "wahl"]
    assert own.methods.chain_ladder.last_sigma == "log_linear"
    assert settings.for_segment("other").methods.selected == "micro"


def test_without_micro_the_first_method_is_selected(project):
    methods = load(project.setup("methods.run = ['chain_ladder', 'wahl']")).settings.methods
    assert methods.selected == "chain_ladder"


def test_the_demo_does_not_overwrite_a_users_files(project):
    project.setup()
    before = project.config.read_bytes()
    assert command("demo", project.folder).code == 2
    assert project.config.read_bytes() == before
