"""What a format finds in one file, before files are put together as batteries."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, Self

from fadecast.messages import Kind, Measurement
from fadecast_replay.reading.notes import Notes
from fadecast_replay.reading.options import SampleRow
from fadecast_replay.reading.refusals import NotBatteryDataError
from fadecast_replay.reading.sources import Source

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from fadecast_replay.reading.logs.measures import Curve

_SKIPS_LISTED = 20

log = Notes(__name__)


class Origin(NamedTuple):
    """Where in a file a battery's measurements came from."""

    columns: Mapping[str, str] = MappingProxyType({})
    """The title of each column that was taken, under what it was taken for."""
    unit: str | None = None
    """Of the capacity, as the file has it."""
    titles: tuple[str, ...] = ()
    """Of all the columns that there are."""


@dataclass(frozen=True)
class Series:
    """One battery's measurements, from a file that gives their ages."""

    source: Source
    name: str
    measurements: list[Measurement]
    named_inside: bool = False
    """The file's content names the battery, so another file may hold more of it."""
    origin: Origin = field(default_factory=Origin)
    samples: Iterable[SampleRow] | None = None
    kind: Kind | None = None
    """What the battery is used for, where the format tells."""


@dataclass(frozen=True)
class Recording:
    """One battery's measurements, in order of age."""

    battery: str
    measurements: list[Measurement]
    columns: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    titles: tuple[str, ...] = ()
    """These three are those of its first file's `Origin`."""
    samples: Sequence[Iterable[SampleRow]] = ()
    """With `keep_samples`, those of each of its files."""


class Discharge(NamedTuple):
    capacity_ah: float
    lowest_v: float
    """0 where the file does not tell."""
    time: datetime | None = None
    unlisted_before: int = 0
    """Discharges just before this one that the file counts but leaves out."""
    highest_v: float | None = None
    is_running: bool = False
    is_sound: bool = True
    """Not so if the log has a gap in it, or shows otherwise that this is no capacity."""
    signals: Mapping[str, float] = MappingProxyType({})
    curve: "Curve | None" = None


@dataclass(frozen=True, eq=False)
class Run:
    """One export of a cycler. Its cycles get their numbers once the cell's other runs are known."""

    source: Source
    layout: tuple[str, ...]
    discharges: list[Discharge]
    trace: "NDArray[np.float32]"
    """(row, quantity): a second export of the same run starts with the same rows."""
    span: tuple[datetime, datetime] | None = None
    cell: str | None = None
    """The cell's name, where the format has a rule for it."""
    channel: str | None = None
    shares_file: bool = False
    origin: Origin = field(default_factory=Origin)
    rows: int = 0


Finding = Series | Run


class Skips:
    """Warns of the files in folders that are passed over, without flooding the screen."""

    def __init__(self) -> None:
        self._count = 0

    def add(self, source: Source, error: NotBatteryDataError) -> None:
        if source.folder is None:
            raise error
        self._count += 1
        if self._count <= _SKIPS_LISTED:
            log.warning("skipped: %s", error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._count > _SKIPS_LISTED:
            log.warning("skipped %d more files without battery data", self._count - _SKIPS_LISTED)
