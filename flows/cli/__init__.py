"""The `reserving` command: `parser` defines its arguments, and the other modules carry them out."""

from flows.cli.parser import main

__all__ = ["main"]
