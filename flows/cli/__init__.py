"""The `reserving` command.

- `parser` defines the arguments, prints the result and sets the exit code.
- `run_commands` carries out `demo`, `init`, `check`, `run`, `backtest` and `serve`.
- `record_commands` carries out the commands that work on stored runs.
"""

from flows.cli.parser import main

__all__ = ["main"]
