"""The process that learns: it reads the store, fits and backtests, and writes nothing.

It takes an `Order` as one line of input and prints `Line`s. It ends when nobody reads them, so
it does not outlive a daemon that is killed.
"""

import json
import logging
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path

from fadecast.daemon.learning.records import (
    Line,
    Order,
    Outcome,
    Report,
    Summary,
)
from fadecast.daemon.stored_profiles import read_version
from fadecast.engine.battery import Battery, threshold_of, told_by
from fadecast.engine.intake.readings import Settings, given_rating
from fadecast.engine.intake.stage import Intake
from fadecast.engine.method import Progress
from fadecast.engine.profile import Profile
from fadecast.errors import FadecastError
from fadecast.learning.live.candidate import Scale, learn
from fadecast.learning.live.members import Member, Standing, sample
from fadecast.messages import Unit
from fadecast.store.store import Store, connect

_PAGE = 10_000
_MOST_SURVEYED = 100_000
_MOST_READINGS = 1_000_000  # of all the sampled batteries together
_READING_SHARE = 0.1  # of the progress
_REPORT_EVERY_S = 0.5
_NICENESS = 5

_speaking = threading.Lock()


class _Fleet:
    """The batteries that an order names."""

    def __init__(self, store: Store, order: Order) -> None:
        self._store, self._order = store, order
        self._profile = cache(self._read_profile)
        self._learned_until = cache(self._read_learned_until)
        self.units = store.profiles.count_members(order.source, order.name)
        self.size = sum(self.units.values())

    def survey(self) -> tuple[list[Standing], set[Scale]]:
        """Where the batteries stand, and their scales, until two are found to differ."""
        standings: list[Standing] = []
        scales: set[Scale] = set()
        for page in self._pages():
            thinned = page[:: 1 + self.size // (_MOST_SURVEYED + 1)]
            standings += [Standing(name, age or 0.0, soh or 100.0) for name, age, soh in thinned]
            if len(scales) < 2:
                heads = self._store.log.heads([name for name, _, _ in page])
                scales |= {self._scale_of(head.settings) for head in heads.values()}
        return standings, scales

    def members(self, names: Sequence[str], progress: Progress) -> list[Member]:
        members, room = [], _MOST_READINGS
        for done, name in enumerate(names):
            progress("reading the batteries' histories", _READING_SHARE * done / len(names))
            with self._store.database.reading():
                head = self._store.log.heads([name]).get(name)
                if head is None or not 0 < head.readings <= room:
                    continue
                readings = self._store.log.readings(name, head.revision)
            room -= head.readings
            settings = head.settings
            profile = self._profile(settings.profile, settings.profile_version)
            if profile is None or profile.model.reads_charge:
                continue
            points = Battery.history(profile, settings, readings)
            rated = Intake.ready_for(profile, settings, readings)[0].scale.rated
            threshold = threshold_of(profile, settings, rated)
            known = self._learned_until(settings.profile, settings.profile_version).get(name, 0.0)
            members.append(Member.of(name, points, profile, threshold, known, told_by(settings)))
        return members

    def _pages(self) -> Iterator[list[tuple[str, float | None, float | None]]]:
        after, order = "", self._order
        while page := self._store.profiles.members(order.source, order.name, after, _PAGE):
            yield page
            after = page[-1][0]

    def _scale_of(self, settings: Settings) -> Scale:
        profile = self._profile(settings.profile, settings.profile_version)
        unit = settings.unit or "cycle"
        if profile is None or (rated := given_rating(settings, profile)) is None:
            return Scale(unit)
        eol = float(f"{threshold_of(profile, settings, rated) * rated:.10g}")
        in_wh = settings.in_wh(profile)
        return Scale(unit, rated_wh=rated, eol_wh=eol) if in_wh else Scale(unit, rated, eol)

    def _read_profile(self, name: str, version: int | None) -> Profile | None:
        """None for one that only another instance has."""
        if version is not None:
            return read_version(self._store.profiles, name, version)
        if (content := self._order.loaded.get(name)) is None:
            return None
        return Profile.model_validate_json(content).model_copy(update={"name": name})

    def _read_learned_until(self, name: str, version: int | None) -> dict[str, float]:
        saved = version and self._store.profiles.learned_until(name, version)
        return dict(json.loads(saved or "{}"))


def work(order: Order, progress: Progress) -> Outcome:
    with closing(connect(Path(order.place) if order.is_file else order.place)) as database:
        store = Store(database)
        fleet = _Fleet(store, order)
        if len(fleet.units) != 1:
            raise FadecastError("the batteries changed while they were being read; learn again")
        standings, scales = fleet.survey()
        members = fleet.members(sample(standings), progress)
        scale = _scale(store, order.name, next(iter(fleet.units)), scales)

    def learning(doing: str, finished: float) -> None:
        progress(doing, _READING_SHARE + (1 - _READING_SHARE) * finished)

    decision = learn(members, scale, learning)
    report = Report(
        source=order.source,
        batteries=fleet.size,
        sampled=len(members),
        backtest=decision.backtest,
        left_out=decision.left_out,
        better_kept=decision.better_kept,
    )
    outcome = Outcome(report=report, decision=decision.model_copy(update={"profile": None}))
    if profile := decision.profile:
        outcome.summary = Summary.of(profile, decision.backtest)
        outcome.content = profile.model_dump_json()
    return outcome


def _scale(store: Store, name: str, unit: Unit, scales: set[Scale]) -> Scale:
    """All versions of a profile have one scale, so a change of version changes no rating.

    The first has a rating and a threshold only if all of its batteries agree on them.
    """
    if earlier := store.profiles.versions(name):
        first = Summary.model_validate_json(earlier[0].summary)
        return Scale(*(getattr(first, field) for field in Scale._fields))._replace(unit=unit)
    return scales.pop() if len(scales) == 1 else Scale(unit)


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    logging.disable(logging.WARNING)  # Each fit would list the cells that it leaves out.
    if not (line := sys.stdin.buffer.readline()).endswith(b"\n"):
        return  # The daemon died while it wrote the order.
    order = Order.model_validate_json(line)
    threading.Thread(target=_exit_with_the_daemon, daemon=True).start()
    report_at = 0.0

    def progress(doing: str, finished: float) -> None:
        nonlocal report_at
        if time.monotonic() >= report_at:
            report_at = time.monotonic() + _REPORT_EVERY_S
            _say(Line(doing=doing, progress=finished))

    try:
        _say(Line(outcome=work(order, progress)))
    except FadecastError as error:
        _say(Line(failure=str(error)))


def _say(line: Line) -> None:
    _write(line.model_dump_json().encode() + b"\n")


def _write(content: bytes) -> None:
    with _speaking:
        try:
            while content:
                content = content[os.write(sys.stdout.fileno(), content) :]
        except OSError:
            os._exit(1)


def _exit_with_the_daemon() -> None:
    """Writes empty lines until one fails.

    Waiting for the input to close would hang Windows: a library such as SciPy's cannot load there
    while another thread is blocked on that pipe (numpy issue 24290).
    """
    while True:
        time.sleep(_REPORT_EVERY_S)
        _write(b"\n")


if __name__ == "__main__":
    main()
