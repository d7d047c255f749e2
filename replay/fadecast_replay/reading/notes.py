"""What a read has to say beside its result. It is logged, unless the caller collects it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_MOST_COLLECTED = 50

_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


class Notes(logging.LoggerAdapter[logging.Logger]):
    def __init__(self, name: str) -> None:
        super().__init__(logging.getLogger(name))

    def log(self, level: int, msg: object, *args: object, **kwargs: Any) -> None:
        collected = _collected.get()
        if collected is None:
            super().log(level, msg, *args, **kwargs)
        elif len(collected) < _MOST_COLLECTED:
            collected.append(str(msg) % args)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """The notes of this thread alone."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
