"""Keeps a full disk from failing a compile: numba raises if it cannot save what it compiled."""

from contextlib import suppress
from pathlib import Path
from typing import Any


def saving_if_possible(dispatcher: Any) -> Any:
    """The same compiled function. What it cannot save is compiled again at the next start."""
    cache = getattr(dispatcher, "_cache", None)
    if cache is None:  # NUMBA_DISABLE_JIT
        return dispatcher
    save = cache.save_overload

    def save_if_possible(*compiled: Any) -> None:
        try:
            save(*compiled)
        except OSError:
            # The index is written first, and may now point to code of an earlier release.
            with suppress(OSError, AttributeError):
                Path(cache._cache_file._index_path).unlink()

    cache.save_overload = save_if_possible
    return dispatcher
