"""Words one event, or many, as one message."""

from collections import defaultdict
from collections.abc import Sequence

from fadecast.messages import Event

_MOST_IN_FULL = 20
_WORDS = {
    "end_of_life": "end of life",
    "warning": "warning",
    "ageing_fast": "ageing fast",
    "warranty_at_risk": "warranty at risk",
    "silent": "silent",
    "maybe_replaced": "maybe replaced",
    "replaced": "replaced",
    "ok": "OK again",
    "learning": "learning again",
}
_GOOD = ("replaced", "ok", "learning")
_REST = "\nThe dashboard has them all."


def is_urgent(events: Sequence[Event]) -> bool:
    return any(each.event not in _GOOD for each in events)


def digest(events: Sequence[Event], most_characters: int) -> tuple[str, str]:
    """The title and the body. A service refuses what is too long for it, so many are only named."""
    if len(events) == 1:
        title = f"Fadecast: {events[0].battery}, {_words(events[0].event)}"
        return title, _in_full(events[0])[:most_characters]
    names: dict[str, list[str]] = defaultdict(list, {event: [] for event in _WORDS})
    for each in events:
        names[each.event].append(each.battery)
    kinds = {_words(event): batteries for event, batteries in names.items() if batteries}
    title = "Fadecast: " + ", ".join(f"{len(kinds[kind]):,} {kind}" for kind in kinds)
    # Some services have no title, and put it in the body.
    room = most_characters - len(title) - 2
    if len(events) <= _MOST_IN_FULL and len(body := "\n\n".join(map(_in_full, events))) <= room:
        return title, body
    body = "\n\n".join(f"{kind[0].upper()}{kind[1:]}: {', '.join(kinds[kind])}" for kind in kinds)
    if len(body) > room:
        body = body[: max(room - len(_REST) - 4, 0)].rpartition(", ")[0] + " ..." + _REST
    return title, body


def _words(event: str) -> str:
    return _WORDS.get(event, event.replace("_", " "))


def _in_full(event: Event) -> str:
    where = f" in {event.group}" if event.group else ""
    health = "" if event.soh_percent is None else f"Health {event.soh_percent:.1f}%, "
    return (
        f"{event.battery}{where}: {_words(event.event)}. {event.reason} "
        f"({health}{event.measured_at or event.time:%Y-%m-%d})"
    )
