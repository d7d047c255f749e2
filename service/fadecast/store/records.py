"""What goes into the store and what comes out."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from fadecast.engine.intake.changes import SetAt
from fadecast.engine.intake.readings import Reading, Settings, Slot
from fadecast.engine.verdict.dating import Calendar as Calendar
from fadecast.engine.verdict.dating import Dates, dates_of
from fadecast.errors import FadecastError
from fadecast.messages import Forecast

Sort = Literal[
    "urgency", "name", "health", "last_seen", "rul", "age", "p_warranty_claim", "warranty"
]

BELOW_EVERY_SLOT: Slot = (False, -1.0)
STATUS_EVEN_IF_RETIRED = "coalesce(status, published_status)"
"""A retired life has no `status`, which keeps it out of every list, count and plan."""


class StoreError(FadecastError):
    """The store cannot be read or written just now."""


class Replacement(NamedTuple):
    """How a battery's present life began."""

    retired: str
    """The id of the life before it."""
    time: float
    """When it was asked for, in Unix seconds."""
    at: float | None
    """The age that was asked for; None for now."""
    readings: int
    """How many the new life began with."""
    zero: float
    """The sender's count, with any offset, at which the new life is of age zero."""
    last_count: float
    last_time: float | None
    last_value: float | None
    """These three are of the retired life's newest reading."""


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
    carried: tuple[str, ...] = ()
    """The settings that its sender last sent, and so is likely to send again."""
    restarted: bool = False
    """A count that began again, with no times, is overwriting its first readings."""
    replacement: Replacement | None = None
    retired_from: str | None = None
    """Of a retired life: the battery that it was."""

    @property
    def exists(self) -> bool:
        """One that was replaced keeps its settings while it awaits its first reading."""
        return bool(self.readings or (self.entries and self.replacement))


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
    ageing_fast: bool = False

    @property
    def forecast(self) -> Forecast:
        return Forecast.model_validate_json(self.forecast_json)

    @property
    def dates(self) -> Dates:
        return dates_of(self.forecast, self.calendar, self.seen_at)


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
    under: str | None = None
    ageing_fast: bool | None = None
    retired: bool = False
    """Retired lives, in place of the batteries in service."""


class Page(NamedTuple):
    items: list[Listed]
    total: int
