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
    return _jit(function, _OPTIONS)


def internal(function: _Function) -> _Function:
    """A compiled function that only others may call. It compiles sooner without a way in."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def brief(function: _Function) -> _Function:
    """A short compiled function that rounds exactly. It keeps the GIL: releasing it costs more."""
    return _jit(function, {"error_model": "numpy"})


def _jit(function: _Function, options: dict[str, Any]) -> _Function:
    try:
        return cast(_Function, mended(numba.njit(cache=True, **options)(function)))
    except RuntimeError:
        # Neither the package nor the user's cache folder is writable: compile on every start.
        return cast(_Function, numba.njit(**options)(function))


class Direct:
    """Calls a compiled function without typing its arguments again, which is slow for tuples.

    Nothing checks them after the first call, so every call must pass the same types.
    """

    def __init__(self, function: Any) -> None:
        self._compiled = function
        self.call: Callable[..., Any] = self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        self.call = self._compiled.compile(tuple(map(numba.typeof, arguments)))
        return self.call(*arguments)


def inline(function: _Function) -> _Function:
    """A small function, merged into its caller so that the loop around it vectorises."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))


class _FirstCompile(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, compile_event: Any) -> None:
        ours = compile_event.data["dispatcher"].py_func.__module__.startswith("fadecast")
        if ours and not self.announced:
            self.announced = True
            log.info("compiling the engine for this machine; this takes about half a minute, once")

    def on_end(self, compile_event: Any) -> None:
        pass


event.register("numba:compile", _FirstCompile())
