"""The public surface as a list of facts. Run this module to print today's."""

import inspect

import reserving_core
from flows import backtest, quarter_end, served
from flows.cli import parser as cli
from reserving_core.methods import METHODS
from reserving_core.movement.steps import STEPS
from schemas.inputs import INPUTS
from schemas.outputs import BACKTEST_OUTPUTS, OUTPUTS
from schemas.settings import Settings
from tasks.project.configuration import _all_paths


def command_line():
    """Each command's options, and its positional arguments in capitals."""
    [commands] = cli._parser()._subparsers._group_actions
    return {
        name: [
            word
            for one in parser._actions
            for word in one.option_strings or [one.metavar]
            if word not in ("-h", "--help")
        ]
        for name, parser in commands.choices.items()
    }


def _arguments(name, function):
    """The place of one that can be given by position, and its default, are promises too."""
    for at, one in enumerate(inspect.signature(function).parameters.values()):
        place = {one.KEYWORD_ONLY: "by name", one.VAR_KEYWORD: "any other"}.get(
            one.kind, f"at {at}"
        )
        default = "" if one.default is one.empty else f" = {one.default!r}"
        yield f"argument {name}: {one.name} {place}{default}"


def surface():
    for name, options in command_line().items():
        yield from (f"command {name}: {option}" for option in options)
    for name in reserving_core.__all__:
        yield f"name reserving_core.{name}"
        if inspect.isfunction(value := getattr(reserving_core, name)):
            yield from _arguments(name, value)
    for module in (backtest, quarter_end, served):
        for name in module.__all__:
            yield f"name {module.__name__}.{name}"
            yield from _arguments(f"{module.__name__}.{name}", getattr(module, name).fn)
    yield from (f"method {name}" for name in METHODS)
    yield from (f"step {name}" for name in STEPS)
    yield from (f"setting {path}" for path in _all_paths(Settings))
    for kind, tables in (("input", INPUTS), ("output", OUTPUTS | BACKTEST_OUTPUTS)):
        for name, schema in tables.items():
            yield from (
                f"{kind} {name}: {column} {spec.dtype.type.kind}"
                for column, spec in schema.columns.items()
            )


if __name__ == "__main__":
    print("\n".join(surface()))
