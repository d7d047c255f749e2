"""Mends two things in numba's cache of compiled code.

numba checks only the file that holds a function, though it compiles in the functions and constants
that the file imports. And it raises if it cannot save, so a full disk would fail a forecast.
"""

import hashlib
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_IMPORT = re.compile(rb"^\s*(?:from|import) (fadecast\w*(?:\.\w+)*)(?: import (\([^)]*|.*))?", re.M)


def mended(dispatcher: Any) -> Any:
    """The same compiled function. What it cannot save is compiled again at the next start."""
    saved = getattr(dispatcher, "_cache", None)
    if saved is None:  # NUMBA_DISABLE_JIT
        return dispatcher
    index, save = saved._cache_file, saved.save_overload
    index._source_stamp = (index._source_stamp, _digest(dispatcher.py_func.__module__))

    def save_if_possible(*compiled: Any) -> None:
        try:
            save(*compiled)
        except OSError:
            # The index is written first, and may now point to code of an earlier release.
            with suppress(OSError):
                Path(index._index_path).unlink()

    saved.save_overload = save_if_possible
    return dispatcher


@cache
def _digest(module: str) -> str:
    """Of the module's source, all of ours that it imports, and the libraries that compile it."""
    seen, waiting = {module}, [module]
    while waiting:
        new = _imports(waiting.pop()) - seen
        seen |= new
        waiting += new
    libraries = [sys.modules[name].__version__.encode() for name in ("numpy", "llvmlite")]
    return hashlib.sha256(b"\0".join([*map(_source, sorted(seen)), *libraries])).hexdigest()


@cache
def _imports(module: str) -> set[str]:
    """An imported name may be a module too. One that is not has no source."""
    found = set()
    for parent, names in _IMPORT.findall(_source(module)):
        children = [parent + b"." + name for name in re.findall(rb"\w+", names)]
        found |= {name.decode() for name in (parent, *children)}
    return found


@cache
def _source(module: str) -> bytes:
    package, *inside = module.split(".")
    home = Path(getattr(sys.modules.get(package), "__file__", None) or ".")
    path = home.parent.joinpath(*inside)
    for file in (path.with_suffix(".py"), path / "__init__.py") if inside else (home,):
        with suppress(OSError):
            return file.read_bytes()
    return b""
