"""Compiles the hot loops with numba, keeps them on disk, and says so when it has to wait."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from fadecast.engine.compiling.disk_cache import mended

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS = {"no_cfunc_wrapper": True, "nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}

log = logging.getLogger(__name__)


def compiled(function: _Function) -> _Function:
    """A compiled function that releases the GIL."""
    try:
        return cast(_Function, mended(numba.njit(cache=True, **_OPTIONS)(function)))
    except RuntimeError:
        # Neither the package nor the user's cache folder is writable: compile on every start.
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def inner(function: _Function) -> _Function:
    """A compiled function that only others may call. It compiles sooner without a way in."""
    return cast(
        _Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


class _FirstCompile(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, compile_event: Any) -> None:
        ours = compile_event.data["dispatcher"].py_func.__module__.startswith("fadecast")
        if ours and not self.announced:
            self.announced = True
            log.info("compiling the engine for this machine; this takes about ten seconds, once")

    def on_end(self, compile_event: Any) -> None:
        pass


event.register("numba:compile", _FirstCompile())
