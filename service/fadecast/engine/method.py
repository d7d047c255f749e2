"""What a forecasting method is. Each module in `methods/` is one, named as `--method` names it.

Methods work in health: capacity as a share of the battery's rating.
"""

import math
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fadecast.engine import methods
from fadecast.engine.arrays import Floats as Floats
from fadecast.engine.health.belief import Belief
from fadecast.engine.observation import Observation
from fadecast.errors import FadecastError
from fadecast.messages import Charge, Kind, Unit

State = dict[str, NDArray[Any]]
Parameters = dict[str, Any]
Progress = Callable[[str, float], None]
"""Called with what is being done, and the share of the work that is finished."""


def no_progress(doing: str, finished: float) -> None:
    pass


class Told(NamedTuple):
    """What is known of a battery apart from its readings."""

    unit: Unit | None = None
    kind: Kind | None = None
    rated_life: float | None = None
    rated_health: float = 0.8
    """The health that `rated_life` is stated to."""


@dataclass(frozen=True)
class Cell:
    """One cell's record, in order of age. `rest_s` and `charges` are None if it has none."""

    name: str
    ages: Floats
    health: Floats
    rest_s: Floats | None = None  # NaN where unknown
    charges: Sequence[Charge | None] | None = None
    signals: Mapping[str, Floats] = field(default_factory=dict)  # NaN where unknown
    told: Told = Told()  # noqa: RUF009  It is immutable.

    def pick(self, indices: NDArray[np.intp]) -> "Cell":
        rest_s = None if self.rest_s is None else self.rest_s[indices]
        charges = None if self.charges is None else [self.charges[i] for i in indices]
        signals = {name: values[indices] for name, values in self.signals.items()}
        ages, health = self.ages[indices], self.health[indices]
        return Cell(self.name, ages, health, rest_s, charges, signals, self.told)

    def observations(self, signals: Sequence[str] = ()) -> Iterator[Observation]:
        """Each reading, with those of these signals that are known there."""
        columns = {name: self.signals[name].tolist() for name in signals if name in self.signals}
        for i, (age, health) in enumerate(
            zip(self.ages.tolist(), self.health.tolist(), strict=True)
        ):
            known = {name: each[i] for name, each in columns.items() if not math.isnan(each[i])}
            rest_s = (
                None if self.rest_s is None or math.isnan(self.rest_s[i]) else float(self.rest_s[i])
            )
            yield Observation(age, health, rest_s=rest_s, signals=known or None)

    def until(self, age: float) -> "Cell":
        """What was known at this age."""
        return self.pick(np.flatnonzero(self.ages <= age))


@dataclass(frozen=True)
class Training:
    """What a method learns from."""

    cells: Sequence[Cell]
    unit: Unit
    rated_ah: float
    eol_health: float
    options: Mapping[str, str] = field(default_factory=dict)
    progress: Progress = no_progress
    signals: Sequence[str] = ()
    """The names of the cells' signals to learn from."""
    capacity_unit: Literal["Ah", "Wh"] = "Ah"
    """For cells that are measured in energy, `rated_ah` holds their rating in Wh."""


class Tracker(ABC):
    """One battery's filter. Its answers depend only on the readings, never on being asked."""

    @abstractmethod
    def update(self, observation: Observation) -> None:
        """Takes the next reading, which is of a greater age than all before it."""

    @abstractmethod
    def ends(self, eol_health: float, last_age: float) -> Floats:
        """Equally likely ages at end of life, in any order; infinite where past `last_age`."""

    @abstractmethod
    def state(self) -> State:
        """All that `Model.resume` needs to carry on exactly from here."""

    def shift(self, jump: float) -> None:  # noqa: B027
        """The readings that follow are `jump` higher, by a lasting step that is no ageing."""

    def ends_without_signals(self, eol_health: float, last_age: float) -> Floats:
        """What `ends` would be from capacity alone."""
        return self.ends(eol_health, last_age)

    def start_from(self, now: Belief) -> None:  # noqa: B027
        """Gives the belief in health after each reading, also after one that was held back."""

    def paths(self, ages: Floats) -> Floats | None:
        """Equally likely health curves, shaped (path, age). Without them, `ends` gives the fan."""
        return None

    def flags(self) -> list[str]:
        """The method's own flags, such as `unfamiliar`: unlike the cells that it learned from."""
        return []


class Model(ABC):
    """A method with its fitted parameters. It is shared by many batteries, and never changes."""

    reads_charge: ClassVar[bool] = False
    reads_signals: ClassVar[bool] = False
    quick: ClassVar[bool] = False
    """Whether a forecast is cheap enough to make unasked, which keeps warnings steady."""

    @classmethod
    @abstractmethod
    def fit(cls, training: Training) -> Parameters:
        """The parameters to keep in a profile, as plain JSON values."""

    @classmethod
    @abstractmethod
    def load(cls, parameters: Parameters) -> Self: ...

    def for_battery(self, told: Told) -> "Model":
        """The model for a battery of which this is known, where the profile can use that."""
        return self

    @abstractmethod
    def start(self) -> Tracker: ...

    @abstractmethod
    def resume(self, state: State) -> Tracker: ...

    def health_from_charge(
        self, charge: Charge, previous_health: float | None, previous_measured: bool = False
    ) -> float:
        """Only called where `reads_charge` is set."""
        raise FadecastError("this method cannot estimate capacity from a charge; use mci")


def method_names() -> list[str]:
    return sorted(found.name.replace("_", "-") for found in pkgutil.iter_modules(methods.__path__))


def method_named(name: str) -> type[Model]:
    if name not in method_names():
        raise FadecastError(f"there is no method {name!r}; choose from {', '.join(method_names())}")
    model: type[Model] = import_module(f"{methods.__name__}.{name.replace('-', '_')}").METHOD
    return model
