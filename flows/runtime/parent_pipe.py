"""The pipe by which a child process hears from the process that started it, and notices its end."""

import os
import sys
from pathlib import Path


def detach_standard_input() -> int:
    """Move the parent's pipe to another descriptor, and return that.

    On Windows, a library that is being loaded inspects standard input, and hangs for as long as
    another thread is waiting to read from it (CPython issue 78961).
    """
    pipe = os.dup(sys.stdin.fileno())
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    return pipe
