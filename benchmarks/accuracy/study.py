"""The runs that the tables are made of. Each is made once, however many tables want it."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from benchmarks.accuracy.rival import rival_forecasts, untrained_rivals
from benchmarks.accuracy.trials import (
    Marks,
    Split,
    fleets_of,
    forecasts,
    marks_of,
    splits_of,
)
from benchmarks.families import read_families
from fadecast.engine.method import Training
from fadecast.engine.profile import Profile
from fadecast.learning.fit import fit_profile

_LARGE = 30  # cells; a smaller family is shown, but is too noisy to count in a mean

Options = tuple[tuple[str, str], ...]


class Study:
    def __init__(self, data: Path) -> None:
        self.data, self.families = data, read_families(data)
        self.large = [name for name, each in self.families.items() if len(each.cells) >= _LARGE]
        self.fitted, self._rivals = cache(self._fitted), cache(self._rival)
        self.ours = cache(self._ours)

    def _fitted(
        self, name: str, few: int | None = None, method: str = "fleet", options: Options = ()
    ) -> list[tuple[Profile, Split]]:
        family = replace(self.families[name], options=dict(options))
        return [(fit_profile(split.training, method), split) for split in splits_of(family, few)]

    def _ours(self, name: str, *how: object) -> Marks:
        eol_health, fits = self.families[name].eol_health, self.fitted(name, *how)
        return marks_of([g for p, split in fits for g in forecasts(p, split.subjects, eol_health)])

    def rival(self, name: str, few: int | None = None) -> Marks:
        return self._rivals(name, few)

    def _rival(self, name: str, few: int | None) -> Marks:
        return rival_marks(self.families[name], few)

    def live(self, name: str) -> tuple[Marks, Marks]:
        family, ours, asked = self.families[name], [], []
        for training, subjects in fleets_of(family):
            ours += forecasts(fit_profile(training), subjects, family.eol_health)
            asked += subjects
        return marks_of(ours), untrained_rivals(self._pool(name), asked, family.eol_health)

    def _pool(self, name: str) -> list[Training]:
        return [family for other, family in self.families.items() if other != name]


def rival_marks(family: Training, few: int | None = None) -> Marks:
    return marks_of(
        [
            guess
            for training, subjects in splits_of(family, few)
            for guess in rival_forecasts([training], subjects, family.eol_health)
        ]
    )
