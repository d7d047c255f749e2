"""Follows batteries that trade numbers, as the instances on a Victron GX device can at a reboot.

A battery is known by the number that it first had. When the values on one number jump to those
of another battery, they are held back. If that battery's number jumps too, the two have swapped.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

# The quantities that tell batteries apart, each with the change that says nothing.
_TELLING = {"soh_percent": 1.5, "cycle": 3.0, "day": 3.0}
_MOST_HELD = 32
_MOST_BATTERIES = 64
_DOUBT_S = 60.0


class Value(NamedTuple):
    identity: str
    quantity: str
    number: float | None


@dataclass(slots=True)
class Roster:
    """What is remembered of the batteries that share one system."""

    moved: dict[str, str] = field(default_factory=dict)
    """The battery on each number, where that is not the one that first had it."""
    latest: dict[str, dict[str, float]] = field(default_factory=dict)
    """Each battery's telling values."""


@dataclass(slots=True)
class _Doubt:
    since: float
    looks_like: str
    held: list[tuple[str, float | None]] = field(default_factory=list)


class Swaps:
    """`take` and `review` return the values that can now be passed on."""

    def __init__(self, roster: Roster) -> None:
        self.roster = roster
        self.has_changed = False
        self.news: list[str] = []
        """What the operator should hear of."""
        self._doubts: dict[str, _Doubt] = {}
        self._heard_at: dict[str, float] = {}

    def take(self, address: str, quantity: str, number: float | None, now: float) -> list[Value]:
        released: list[Value] = []
        if self._identity(address) in self.roster.latest:
            self._heard_at[address] = now
        if quantity in _TELLING and number is not None:
            if other := self._looks_like(address, quantity, number):
                self._doubts.setdefault(address, _Doubt(now, other)).looks_like = other
            else:
                released = self._clear(address, quantity)
        doubt = self._doubts.get(address)
        if doubt is None:
            return [*released, self._pass_on(address, quantity, number)]
        if quantity in _TELLING:  # Samples of telemetry would be stale by then.
            doubt.held = [*doubt.held, (quantity, number)][-_MOST_HELD:]
        return released + self._swap_if_mutual(address)

    def review(self, now: float) -> list[Value]:
        """Ends the doubts that have lasted. Call it every second."""
        released = []
        for address, doubt in list(self._doubts.items()):
            if now < doubt.since + _DOUBT_S or address not in self._doubts:
                continue
            old_address = self._address(doubt.looks_like)
            told = {quantity: number for quantity, number in doubt.held if number is not None}
            is_alike = len(told) > 1 and all(
                self._looks_like(address, *each) == doubt.looks_like for each in told.items()
            )
            if is_alike and self._heard_at.get(old_address, 0.0) < doubt.since:
                self._move({address: doubt.looks_like, old_address: self._identity(address)})
            else:
                self.news.append(
                    f"the values on {address} jumped to those on {old_address}; if the two have "
                    "swapped numbers, their histories cross from here on, so delete both"
                )
            released += self._release(address)
        return released

    def forget(self, identity: str) -> None:
        self.has_changed |= self.roster.latest.pop(identity, None) is not None

    def _identity(self, address: str) -> str:
        return self.roster.moved.get(address, address)

    def _address(self, identity: str) -> str:
        return next((at for at, it in self.roster.moved.items() if it == identity), identity)

    def _looks_like(self, address: str, quantity: str, number: float) -> str | None:
        """The other battery that this value fits far better than the one on this address."""
        misses = {
            identity: abs(number - values[quantity])
            for identity, values in self.roster.latest.items()
            if quantity in values
        }
        own = misses.pop(self._identity(address), 0.0)
        if own <= _TELLING[quantity] or not misses:
            return None
        # Of two that fit alike, take the one whose own number is in doubt.
        nearest = min(misses, key=lambda it: (misses[it], self._address(it) not in self._doubts))
        return nearest if misses[nearest] < own / 3 else None

    def _clear(self, address: str, quantity: str) -> list[Value]:
        """This battery is itself in the very quantity that raised a doubt, here or about it."""
        identity, released = self._identity(address), []
        for at, doubt in list(self._doubts.items()):
            is_concerned = at == address or doubt.looks_like == identity
            if is_concerned and doubt.held and doubt.held[0][0] == quantity:
                released += self._release(at)
        return released

    def _swap_if_mutual(self, address: str) -> list[Value]:
        """Moves all in a ring of doubts, in which each looks like the next."""
        ring: dict[str, str] = {}
        at = address
        while at in self._doubts and at not in ring:
            ring[at] = self._doubts[at].looks_like
            at = self._address(ring[at])
        if at != address or not ring:
            return []
        self._move(ring)
        return [value for each in ring for value in self._release(each)]

    def _move(self, moves: dict[str, str]) -> None:
        moved = self.roster.moved | moves
        self.roster.moved = {at: identity for at, identity in moved.items() if at != identity}
        self.has_changed = True
        numbers = " and ".join(sorted(moves))
        self.news.append(f"{numbers} have swapped numbers; each battery keeps its id and history")

    def _release(self, address: str) -> list[Value]:
        return [self._pass_on(address, *held) for held in self._doubts.pop(address).held]

    def _pass_on(self, address: str, quantity: str, number: float | None) -> Value:
        identity, latest = self._identity(address), self.roster.latest
        # Zero is what many a BMS says while it boots.
        if (
            quantity in _TELLING
            and number
            and (identity in latest or len(latest) < _MOST_BATTERIES)
        ):
            values = latest.setdefault(identity, {})
            self.has_changed |= abs(values.get(quantity, -1.0) - number) >= 0.5
            values[quantity] = number
        return Value(identity, quantity, number)
