"""Compile the innermost loops of the simulations to machine code, with numba.

A function marked `@compiled` is ordinary Python: loops over arrays, with one formula in the middle.
With `NUMBA_DISABLE_JIT=1` in the environment it runs as written, far more slowly and with the same
random numbers, so a validator can step through it in a debugger.

It is compiled on its first call. The machine code is kept in `__pycache__`, or in the user's cache
folder if the installation is read-only, or in `NUMBA_CACHE_DIR` if that is set.

Numba compiles a function again only when the function's own file changes. So a compiled function
must use no function and no constant from another of our files. Indices are not checked either,
unless `NUMBA_BOUNDSCHECK=1` is set.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORTING = threading.Lock()


def compiled(function: Function) -> Function:
    """Run `function` as machine code, which leaves other threads free to run meanwhile.

    An array that the function changes in place must be contiguous and writable. Any other array is
    copied into that form, because each different layout would be compiled separately.
    """
    machine_code: list[Callable[..., Any]] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not machine_code:
            with _IMPORTING:
                machine_code.append(_compile(function))
        return machine_code[0](*map(_in_standard_layout, arguments))

    return cast(Function, call)


def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba  # It is slow to import, and a run that simulates nothing does not need it.

    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # No folder can be written to, so each process compiles for itself.
        return numba.njit(function, nogil=True, error_model="numpy")


def _in_standard_layout(value: object) -> object:
    if isinstance(value, np.ndarray) and not (value.flags.c_contiguous and value.flags.writeable):
        return value.copy()
    return value
