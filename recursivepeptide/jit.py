"""How kernels are compiled."""

import importlib
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# A plain import would put every kernel in a cycle with the public API, in the eyes of a type checker.
_RELEASE: str = importlib.import_module("recursivepeptide").__version__.replace(".", "_")

# Stands for log 0. Fast maths assumes that no value is infinite.
IMPOSSIBLE = -1e30


# Makes a 64-bit integer in a kernel, where int() would leave it unsigned, or a literal with a compilation of its own.
signed = cast(Callable[[Any], int], np.int64)


class _Notice(event.Listener):
    """Explains the one long silence of a new install."""

    given = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.given and compiling.data["dispatcher"].py_func.__module__.startswith("recursivepeptide."):
            self.given = True
            logging.getLogger(__name__).info("Compiling kernels for this CPU; later runs take them from a cache")

    def on_end(self, compiling: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: _Function) -> _Function:
    return _compile(function, _OPTIONS)


def helper(function: _Function) -> _Function:
    """A kernel that makes no array. It counts no references, which would cost more than a peak look-up does."""
    return _compile(function, _OPTIONS | {"_nrt": False})


def inlined(function: _Function) -> _Function:
    """A helper that is compiled into its callers. A call would copy every array of a named group that it is given."""
    return _compile(function, _OPTIONS | {"_nrt": False, "forceinline": True})


def _compile(function: _Function, options: dict[str, Any]) -> _Function:
    """Numba caches beside the source or, where that is read-only, in the user's cache folder.

    An upgrade leaves those files in place, and numba fails on one that names a class which has since moved. It names
    them after the function, so each release gives its kernels names of their own.
    """
    function.__qualname__ += "_" + _RELEASE
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither place can be written to
        return cast(_Function, numba.njit(**options)(function))
