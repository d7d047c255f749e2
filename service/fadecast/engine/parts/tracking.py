"""What the papers' trackers share: lasting steps, and the search for the end of life."""

from abc import abstractmethod

import numpy as np

from fadecast.engine.method import Floats, State, Tracker
from fadecast.engine.observation import Observation
from fadecast.engine.parts.draws import Purpose, draws_for
from fadecast.engine.parts.particles import Cloud

# Shares of the horizon, close together nearby and about 3% apart from a fiftieth of it on.
_AHEAD = np.expm1(np.linspace(0, 5, 192)) / np.expm1(5)
_MOST_PATHS = 400


def first_crossings(ages: Floats, paths: Floats, threshold: float) -> Floats:
    """The age at which each path first falls below the threshold; infinite if it never does."""
    below = paths < threshold
    ends = np.where(below[:, 0], ages[0], np.inf)
    crossing = np.flatnonzero(below.any(axis=1) & ~below[:, 0])
    after = below[crossing].argmax(axis=1)
    high, low = paths[crossing, after - 1], paths[crossing, after]
    share = (high - threshold) / (high - low)
    ends[crossing] = ages[after - 1] + share * (ages[after] - ages[after - 1])
    return ends


class PathTracker(Tracker):
    """Its subclasses see health as it would be without any lasting steps."""

    def __init__(self, state: State) -> None:
        """Carries on from `state`; an empty one is a new battery."""
        taken, self.age, self._stepped = state.get("progress", np.zeros(3)).tolist()
        self.taken = int(taken)

    @abstractmethod
    def take(self, observation: Observation) -> None:
        """`self.age` and `self.taken` are still those from before this reading."""

    @abstractmethod
    def project(self, ages: Floats) -> Floats:
        """Equally likely health curves, shaped (path, age)."""

    def update(self, observation: Observation) -> None:
        age, health = float(observation.age), float(observation.health - self._stepped)
        self.take(observation._replace(age=age, health=health))
        self.taken, self.age = self.taken + 1, age

    def shift(self, jump: float) -> None:
        self._stepped += jump

    def paths(self, ages: Floats) -> Floats:
        return self.project(np.asarray(ages, dtype=float)) + float(self._stepped)

    def ends(self, eol_health: float, last_age: float) -> Floats:
        ages = self.age + _AHEAD * (last_age - self.age)
        return first_crossings(ages, self.paths(ages), eol_health)

    def state(self) -> State:
        return {"progress": np.array([self.taken, self.age, self._stepped])}


class FilterTracker(PathTracker):
    def __init__(self, seed: int, state: State) -> None:
        super().__init__(state)
        self.seed = seed
        self.cloud = Cloud(state["particles"], state["log_weights"])

    def likely_particles(self) -> Floats:
        return self.cloud.sample(_MOST_PATHS, draws_for(self.seed, Purpose.SAMPLE, self.taken))

    def state(self) -> State:
        return super().state() | vars(self.cloud)
