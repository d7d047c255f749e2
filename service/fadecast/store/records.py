"""What goes into the store and what comes out."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from fadecast.engine.intake.changes import SetAt
from fadecast.engine.intake.readings import Reading, Settings, Slot
from fadecast.errors import FadecastError
from fadecast.messages import Forecast

Calendar = tuple[float, float]
Sort = Literal["urgency", "name", "health", "last_seen", "rul", "age"]

BELOW_EVERY_SLOT: Slot = (False, -1.0)


class StoreError(FadecastError):
    """The store cannot be read or written just now."""


@dataclass(slots=True)
class Head:
    """Where one battery's log stands. It outlives a removal by a day."""

    name: str
    settings: Settings
    revision: int = 0
    entries: int = 0
    readings: int = 0
    top: Slot = BELOW_EVERY_SLOT
    """No entry lies above this slot, so a reading there needs no look-up."""
    newest: Reading | None = None
    shifted: bool = False
    """An age offset was ever set, so the same measurement may sit in another slot."""
    seen_at: float = 0.0
    set_at: SetAt = field(default_factory=dict)
    forecast_revision: int = 0
    published_revision: int = 0
    published_status: str | None = None
    quiet_revision: int | None = None
    """One that only changed the profile, and so raises no alert."""
    forecast_age: float | None = None


class Entry(NamedTuple):
    """One line of the log. The last entry in a slot says what the slot holds."""

    slot: Slot
    number: int
    revision: int | None
    """None for a repeat, which is kept only so that its id is known."""
    reading: Reading | None
    """None for a deletion."""
    id: str | None
    sent: str | None
    arrived_at: float


class Snapshot(NamedTuple):
    """A filter that has taken every reading up to a revision; `top` is the last one's slot."""

    revision: int
    top: Slot
    content: bytes


class Listed(NamedTuple):
    name: str
    group: str | None
    seen_at: float
    forecast_json: str
    calendar: Calendar | None

    @property
    def forecast(self) -> Forecast:
        return Forecast.model_validate_json(self.forecast_json)


@dataclass(frozen=True)
class Query:
    search: str | None = None
    status: str | None = None
    group: str | None = None
    profile: str | None = None
    seen_before: float | None = None
    seen_since: float | None = None
    sort: Sort = "urgency"
    descending: bool = False
    offset: int = 0
    limit: int | None = 100


class Page(NamedTuple):
    items: list[Listed]
    total: int
