"""What the store keeps, as JSON, of an attempt to learn and of a version."""

from typing import Self

from pydantic import BaseModel, Field

from fadecast.engine.profile import Profile
from fadecast.learning.live.candidate import Backtest, Decision
from fadecast.messages import Unit
from fadecast.store.profiles import Source


class Report(BaseModel):
    source: Source
    batteries: int = 0
    sampled: int = 0
    backtest: Backtest | None = None
    left_out: dict[str, str] = {}
    better_kept: list[str] = []


class Summary(BaseModel):
    """A version without its parameters."""

    digest: str
    method: str
    unit: Unit | None
    rated_ah: float | None
    eol_ah: float | None
    rated_wh: float | None
    eol_wh: float | None
    cells: int = Field(description="How many it was fitted to")
    credit: str
    signals: list[str]
    backtest: Backtest | None

    @classmethod
    def of(cls, profile: Profile, backtest: Backtest | None) -> Self:
        return cls(**dict(profile) | {"digest": profile.digest, "backtest": backtest})


class Origin(BaseModel):
    """Where a version came from. Older releases did not keep it."""

    report: Report | None = None
    replaces: list[str] = []
    """The profiles that it took the place of in its group."""
    uploaded: bool = False


class KeptSummary(Summary):
    origin: Origin = Origin()


class Move(BaseModel):
    """Who is to get the version in use, besides the batteries that have another version of it."""

    source: Source | None = None
    but_for: list[str] = []
    """Profiles whose batteries keep them."""
    leaving: list[str] = []
    """Groups that had it by another version, and go back to their earlier profiles."""


class Order(BaseModel):
    """What the job is told."""

    place: str
    is_file: bool
    name: str
    source: Source
    loaded: dict[str, str]
    """The daemon's own profiles by name, as JSON. Their files may have changed since."""


class Outcome(BaseModel):
    report: Report
    decision: Decision
    """Without the profile, so that the daemon need not parse it."""
    summary: Summary | None = None
    content: str | None = None


class Line(BaseModel):
    """One line of the job's output."""

    doing: str = ""
    progress: float = 0.0
    outcome: Outcome | None = None
    failure: str | None = None
