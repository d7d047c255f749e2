"""The ways in which a file cannot be read."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from fadecast.errors import FadecastError
from fadecast_replay.reading.notes import Notes

_SKIPS_LISTED = 20
_WAY_OUT = "; or give --skip-bad to pass over it and read the others"

log = Notes(__name__)


class NotBatteryDataError(FadecastError):
    """A sound file with nothing to read. In a folder it is skipped, where a damaged one is not."""


def no_discharge(label: str) -> NotBatteryDataError:
    return NotBatteryDataError(
        f"{label} holds no whole discharge; export the test once it has run further"
    )


def damaged(label: str, cause: object) -> FadecastError:
    reason = " ".join(str(cause).split())[:120] or type(cause).__name__
    return FadecastError(f"{label} is damaged ({reason}); download or export it again")


@contextmanager
def one_of(count: int, skip_bad: bool) -> Iterator[None]:
    """Around the reading of one of so many files or batteries."""
    try:
        yield
    except FadecastError as error:
        if count < 2 or str(error).endswith(_WAY_OUT):
            raise
        if not skip_bad:
            raise FadecastError(f"{error}{_WAY_OUT}") from None
        log.warning("skipped: %s", error)


class Skips:
    """Warns of the files in folders that hold no battery data, without flooding the screen."""

    def __init__(self) -> None:
        self._count = 0

    def add(self, error: NotBatteryDataError, in_folder: bool) -> None:
        if not in_folder:
            raise error
        self._count += 1
        if self._count <= _SKIPS_LISTED:
            log.warning("skipped: %s", error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._count > _SKIPS_LISTED:
            log.warning("skipped %d more files without battery data", self._count - _SKIPS_LISTED)
