"""The ways in which a file cannot be read."""

from fadecast.errors import FadecastError


class NotBatteryDataError(FadecastError):
    """A sound file with nothing to read. In a folder it is skipped, where a damaged one is not."""


def no_discharge(label: str) -> NotBatteryDataError:
    return NotBatteryDataError(
        f"{label} holds no whole discharge; export the test once it has run further"
    )


def damaged(label: str, cause: object) -> FadecastError:
    reason = " ".join(str(cause).split())[:120] or type(cause).__name__
    return FadecastError(f"{label} is damaged ({reason}); download or export it again")
