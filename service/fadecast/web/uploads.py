"""Has an uploaded file read, by a command that the command line hands in."""

import asyncio
import json
import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from fadecast.engine.profile import Profile
from fadecast.messages import MAX_SIGNALS, Kind, Label, SettingsChange, Time
from fadecast.payloads import validated
from fadecast.web.problems import ProblemError

MOST_BYTES = 64 << 20
MOST_UNPACKED_BYTES = 512 << 20
MOST_BATTERIES = 1000
MOST_MEASUREMENTS = 200_000
READ_WITHIN_S = 120.0

_Amount = Annotated[float, Field(ge=1e-9, le=1e9, allow_inf_nan=False)]
_NO_FLAG_OF_READ = {"group", "profile", "warn_within"}
_NOT_FOR_THE_READER = {"name", "signal", "rename", "skip", "most_existing"}

log = logging.getLogger(__name__)


class Options(BaseModel):
    """How to read a file. Most are the flags of `fadecast read`."""

    model_config = ConfigDict(extra="forbid")

    name: Label = Field("upload", description="The file's name, which may name its battery")
    battery_column: Label | None = None
    age_column: Label | None = None
    capacity_column: Label | None = None
    capacity_unit: Literal["Ah", "mAh", "Wh", "mWh", "kWh", "percent", "fraction"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Label | None = None
    skip_bad: bool = Field(False, description="Passes over the damaged files of a .zip")
    rated_ah: _Amount | None = None
    rated_wh: _Amount | None = None
    eol_percent: _Amount | None = None
    eol_ah: _Amount | None = None
    eol_wh: _Amount | None = None
    warn_within: float | None = None
    kind: Kind | None = None
    rated_life: _Amount | None = None
    rated_life_percent: _Amount | None = None
    in_service: Time | None = None
    warranty_years: _Amount | None = None
    warranty_percent: _Amount | None = None
    warranty_cycles: _Amount | None = None
    cost: float | None = None
    full_v: _Amount | None = None
    empty_v: _Amount | None = None
    soc_is_counted: bool | None = None
    group: Label | None = None
    profile: Label | None = None
    signal: list[Label] = Field([], max_length=MAX_SIGNALS, description="Also read this column")
    rename: list[str] = Field([], description="OLD:NEW gives a battery of the file another id")
    skip: list[str] = Field([], description="Leaves out this battery of the file")
    most_existing: int | None = Field(
        None, ge=0, description="Refuses the import if more of its ids than this have readings"
    )

    def settings(self) -> SettingsChange:
        names = set(SettingsChange.model_fields)
        return validated(SettingsChange, self.model_dump(include=names, exclude_none=True))


class FileBattery(BaseModel):
    name: str
    columns: dict[str, str]
    unit: str | None
    titles: list[str]
    profile_digest: str | None = None
    """Of the profile that it had where it was exported."""
    messages: list[bytes]
    """Arrays of measurements, as JSON."""


class File(BaseModel):
    refusal: str | None = None
    notes: list[str] = []
    batteries: list[FileBattery] = []


async def read(command: Sequence[str], content: bytes, options: Options, profile: Profile) -> File:
    """`profile` is the one that new batteries get. Its signals are read unasked."""
    if not content:
        raise ProblemError(422, "bad_file", "the file is empty; send its content as the body")
    request = {
        "name": options.name,
        "options": options.model_dump(
            mode="json", exclude=_NOT_FOR_THE_READER | _NO_FLAG_OF_READ, exclude_defaults=True
        ),
        "settings": options.settings().model_dump(include=_NO_FLAG_OF_READ, exclude_none=True),
        "unit": profile.unit,
        "profile_signals": profile.signals,
        "signal_columns": options.signal,
        "most_unpacked_bytes": MOST_UNPACKED_BYTES,
        "most_batteries": MOST_BATTERIES,
        "most_measurements": MOST_MEASUREMENTS,
    }
    output = await _run(command, json.dumps(request).encode() + b"\n" + content)
    file = File.model_validate_json(output)
    if file.refusal is not None:
        too_large = re.search(r" is too large: |, and an import takes ", file.refusal)
        raise ProblemError(*((413, "too_large") if too_large else (422, "bad_file")), file.refusal)
    return file


async def _run(command: Sequence[str], given: bytes) -> bytes:
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, stderr=pipe)
    try:
        async with asyncio.timeout(READ_WITHIN_S):
            output, errors = await process.communicate(given)
    except TimeoutError:
        reason = f"reading the file took over {READ_WITHIN_S:g} s; send it with 'fadecast replay'"
        raise ProblemError(413, "too_large", reason) from None
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    if process.returncode:
        last_words = errors[-2000:].decode(errors="replace")
        log.error("the reader of an upload ended with %d: %s", process.returncode, last_words)
        reason = "the file could not be read; it may be damaged, or too large for the memory here"
        raise ProblemError(422, "bad_file", reason)
    return output
