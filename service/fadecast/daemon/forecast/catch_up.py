"""Work that no message asks for: what a crash or another instance left unpublished, and
sending every retained forecast again. It fills the pauses, and gets a small share under load."""

import time
from collections.abc import Callable

from fadecast.store.forecasts import Forecasts

_SCAN_PAGE = 512
_EVERY_S = 0.25
_LONGEST_PAUSE_S = 5.0


class _Scan:
    """Walks through the names that a query finds, a page at a time."""

    def __init__(self, find: Callable[[str, int], list[str]]) -> None:
        self._find = find
        self._page: list[str] = []
        self._after: str | None = None
        self.started_at = 0.0

    @property
    def running(self) -> bool:
        return bool(self._page) or self._after is not None

    def start(self) -> None:
        self._page, self._after, self.started_at = [], "", time.monotonic()

    def take(self, most: int) -> list[str]:
        if not self._page and self._after is not None:
            self._page = self._find(self._after, _SCAN_PAGE)
            self._after = self._page[-1] if len(self._page) == _SCAN_PAGE else None
        taken, self._page = self._page[:most], self._page[most:]
        return taken


class CatchUp:
    def __init__(self, forecasts: Forecasts) -> None:
        self._unpublished = _Scan(forecasts.unpublished)
        self._everything = _Scan(forecasts.retained)
        self._scan_at = self._overdue_at = 0.0

    @property
    def running(self) -> bool:
        return self._unpublished.running or self._everything.running

    def republish(self) -> None:
        self._everything.start()

    def pause(self) -> None:
        self._scan_at = time.monotonic() + _LONGEST_PAUSE_S

    def take(self, most: int, busy: bool) -> list[tuple[str, bool]]:
        """Batteries, each with whether to send it even if it counts as published."""
        now = time.monotonic()
        if busy and now < self._overdue_at:
            return []
        self._overdue_at = now + _EVERY_S
        if not self._unpublished.running and now >= self._scan_at:
            self._unpublished.start()
        if self._unpublished.running:
            # What it finds may stay unpublished, so a long scan is followed by a long pause.
            pause_s = min(4 * (now - self._unpublished.started_at), _LONGEST_PAUSE_S)
            self._scan_at = max(self._scan_at, now + max(_EVERY_S, pause_s))
        unpublished = [(battery, False) for battery in self._unpublished.take(most)]
        return unpublished + [(battery, True) for battery in self._everything.take(most)]
