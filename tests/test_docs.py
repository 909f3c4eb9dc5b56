"""The manual against the product."""

import dataclasses
import re
import shlex
import tomllib
from importlib import import_module

import pytest

import reserving_core
from reserving_core.methods import METHODS
from reserving_core.movement.steps import STEPS
from schemas import settings
from schemas.inputs import INPUTS
from schemas.outputs import BACKTEST_OUTPUTS, OUTPUTS
from schemas.sources import Section
from tests.support.project import ROOT, command
from tests.support.runs import tables
from tests.support.surface import command_line

SOURCE_FOLDERS = ("flows", "reserving_core", "schemas", "tasks")
PAGES = {path.stem: path for path in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def reference():
    return "\n".join(text(page) for page, path in PAGES.items() if path.parent.name == "reference")


def blocks(language):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    return [
        pytest.param(code, id=page)
        for page in sorted(PAGES)
        for code in pattern.findall(text(page))
    ]


def named_in(line):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", line))))


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, capsys):
    exec(code, {})
    assert re.search(r"\d{6}", capsys.readouterr().out)


@pytest.mark.parametrize("code", blocks("toml"))
def test_configuration_examples_are_valid(code):
    values = tomllib.loads(code)
    values.setdefault("data", {"claims": {"path": "claims.csv"}})
    # Supplied triangles have other default methods, which are filled in.
    filled_in = {"methods"} if "triangles" in values["data"] else set()
    assert settings.Settings.model_validate(values).model_fields_set == set(values) | filled_in


def test_the_commands_run_in_the_order_given(project, monkeypatch, brief_reports):
    """All but `serve`, which does not return and has tests of its own."""
    for name, table in tables(["motor"]).items():
        project.write(f"{name}.csv", table.to_csv(index=False))
    payments = tables(["motor"])["payments"]
    ledger = payments.assign(type=payments.index.map(lambda row: "Payment" if row % 5 else "Fee"))
    project.write("transactions.csv", ledger.to_csv(index=False))
    monkeypatch.chdir(project.folder)
    monkeypatch.setattr("flows.service.serve.serve", lambda *_: None)
    pages = ["first-run", *sorted(set(PAGES) - {"first-run"})]
    lines = [
        line
        for page in pages
        for code in re.findall(r"```sh\n(.*?)```", text(page), re.DOTALL)
        for line in code.splitlines()
    ]
    commands = dict.fromkeys(
        tuple(shlex.split(line, comments=True)) for line in lines if line.startswith("reserving ")
    )
    assert len(commands) > 12
    for _, *arguments in commands:
        if arguments[0] == "init":
            project.config.unlink(missing_ok=True)
        assert (reply := command(*arguments)).code == 0, (arguments, reply.err)


def test_every_command_option_and_step_is_documented():
    manual = " ".join(map(text, PAGES))
    wanted = {word for name, options in command_line().items() for word in (name, *options)}
    assert {
        word for word in wanted if word.islower() and not re.search(f"[` \\[]{word}\\b", manual)
    } == set()
    assert set(STEPS) <= named_in(text("movement"))


def test_every_setting_is_documented():
    modules = [
        import_module(f"schemas.{path.stem}") for path in (ROOT / "schemas").glob("[a-z]*.py")
    ]
    models = [
        member
        for module in modules
        for member in vars(module).values()
        if isinstance(member, type) and issubclass(member, Section)
    ]
    keys = {key for model in models for key in model.model_fields}
    keys |= {
        field.name for method in METHODS.values() for field in dataclasses.fields(method.settings)
    }
    assert len(keys) > 30
    assert keys <= named_in(reference())


def test_every_column_is_documented_on_its_tables_line():
    for pages, schemas, suffix in (
        (("inputs", "triangles", "formats"), INPUTS, ""),
        (("outputs",), OUTPUTS | BACKTEST_OUTPUTS, ".parquet"),
    ):
        lines = "\n".join(map(text, pages)).splitlines()
        for name, schema in schemas.items():
            [line] = [
                line
                for line in lines
                if line.startswith(
                    f"| `{name}{suffix}` | `" if not suffix else f"| `{name}{suffix}`"
                )
            ]
            assert set(schema.columns) <= named_in(line)


def test_every_public_name_is_documented():
    assert set(reserving_core.__all__) <= named_in(text("python"))


def anchors(path):
    """The targets that GitHub makes of a page's headings."""
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_to_files_and_their_headings():
    links = [
        (path.parent / file if file else path, heading)
        for page, path in PAGES.items()
        for file, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text(page))
    ]
    assert len(links) > 50
    assert [target for target, _ in links if not target.is_file()] == []
    assert [link for link in links if link[1] and link[1] not in anchors(link[0])] == []


def test_the_files_that_the_manual_and_the_docstrings_name_exist():
    sources = [path for top in SOURCE_FOLDERS for path in (ROOT / top).rglob("*.py")]
    pattern = rf"\b(?:docs|{'|'.join(SOURCE_FOLDERS)})/[\w/-]+\.(?:md|py)\b"
    named = {
        name
        for path in [*PAGES.values(), *sources]
        for name in re.findall(pattern, path.read_text(encoding="utf-8"))
    }
    assert len(named) > 10
    assert [name for name in named if not (ROOT / name).is_file()] == []
