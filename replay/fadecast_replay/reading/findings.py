"""What a format finds in one file, before files are put together as batteries."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

from fadecast.messages import Kind, Measurement
from fadecast_replay.reading.options import SampleRow
from fadecast_replay.reading.sources import Source

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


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
    group: str | None = None
    profile_digest: str | None = None
    """In an export: that of the profile which its forecast was made with."""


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
    profile_digest: str | None = None
    findings: "tuple[Finding, ...]" = field(default=(), compare=False, repr=False)
    """What it was put together from."""


class Curve(NamedTuple):
    """The voltage at even steps of the charge drawn."""

    volts: "NDArray[np.float64]"
    capacity_ah: float
    amps: float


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
    curve: Curve | None = None
    charged_ah: float | None = None
    """Since the discharge before."""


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
