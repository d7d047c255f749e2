"""The two ways in which a file cannot be read."""

from fadecast.errors import FadecastError


class NotBatteryDataError(FadecastError):
    """A sound file with nothing to read. In a folder it is skipped, where a damaged one is not."""


def damaged(label: str, cause: object) -> FadecastError:
    reason = " ".join(str(cause).split())[:120] or type(cause).__name__
    return FadecastError(f"{label} is damaged ({reason}); download or export it again")
