"""Reads an uploaded file in a process of its own, which the web layer starts for each.

A large or damaged file can then neither hold up the daemon nor crash it. Standard input has one
line of JSON and then the file. Standard output has JSON: `web.uploads.File`, or a `refusal`.
"""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from fadecast.cli.inputs import read_upload
from fadecast.errors import FadecastError
from fadecast.messages import MAX_PAYLOAD_BYTES, Measurement, Unit

if TYPE_CHECKING:
    from fadecast_replay.reading import Recording

_MOST_MEMORY_BYTES = 1 << 30
_MEASUREMENTS_A_MESSAGE = 1000  # The daemon's other work waits while one message is stored.


def _read(
    content: bytes,
    name: str,
    options: dict[str, Any],
    settings: dict[str, Any],
    unit: Unit | None,
    profile_signals: list[str],
    signal_columns: list[str],
    most_unpacked_bytes: int,
    most_batteries: int,
    most_measurements: int,
) -> dict[str, Any]:
    from fadecast_replay.reading.signals import check_signals, signal_name

    asked = [signal_name(title) for title in signal_columns]
    signals = [*profile_signals, *asked]
    recordings, notes = read_upload(name, content, options, most_unpacked_bytes, unit, signals)
    check_signals(recordings, asked)
    for count, most, things in (
        (len(recordings), most_batteries, "batteries"),
        (sum(len(each.measurements) for each in recordings), most_measurements, "readings"),
    ):
        if count > most:
            raise FadecastError(
                f"the file has {count:,} {things}, and an import takes {most:,}; "
                "split it, or send it with 'fadecast replay'"
            )
    return {"notes": notes, "batteries": [_battery(each, settings) for each in recordings]}


def _battery(recording: "Recording", settings: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": recording.battery,
        "columns": dict(recording.columns),
        "unit": recording.unit,
        "titles": recording.titles,
        "profile_digest": recording.profile_digest,
        "messages": list(
            _messages([m.model_copy(update=settings) for m in recording.measurements])
        ),
    }


def _messages(measurements: list[Measurement]) -> Iterator[str]:
    """JSON arrays, each small enough to be one message."""
    texts: list[str] = []
    size = 0
    for measurement in measurements:
        text = measurement.model_dump_json(exclude_none=True)
        full = len(texts) == _MEASUREMENTS_A_MESSAGE or size + len(text) > MAX_PAYLOAD_BYTES // 4
        if texts and full:
            yield f"[{','.join(texts)}]"
            texts, size = [], 0
        texts.append(text)
        size += len(text)
    if texts:
        yield f"[{','.join(texts)}]"


def _limit_memory() -> None:
    """A file that needs more fails here, before the system looks for a process to kill."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Each one would reserve some of it.
    if sys.platform == "linux":
        import resource

        with suppress(ValueError):  # There is a lower limit already.
            resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY_BYTES, _MOST_MEMORY_BYTES))


def main() -> None:
    _limit_memory()
    request = json.loads(sys.stdin.buffer.readline())
    try:
        answer = _read(sys.stdin.buffer.read(), **request)
    except FadecastError as error:
        answer = {"refusal": str(error)}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
