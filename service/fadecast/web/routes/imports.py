"""Imports a file: first a preview that stores nothing, and then the same file for good."""

import math
from collections import Counter
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request
from pydantic import BaseModel, Field

from fadecast.daemon.app import Daemon
from fadecast.daemon.ingest.rehearsal import Rehearsal
from fadecast.engine.intake.admission import check_settings
from fadecast.engine.intake.doubts import new_doubts
from fadecast.engine.intake.readings import Reading, Settings
from fadecast.engine.profile import Profile
from fadecast.engine.verdict.warranty import check_terms
from fadecast.errors import RejectedError
from fadecast.messages import Measurement, SettingsChange
from fadecast.payloads import check_battery_id, parse_measurements
from fadecast.web import uploads
from fadecast.web.answers import moment
from fadecast.web.problems import ProblemError, bad_query
from fadecast.web.routes.inputs import Served, Upload
from fadecast.web.routes.track_record import submit_history
from fadecast.web.routes.watch import importing
from fadecast.web.uploads import FileBattery

router = APIRouter(prefix="/imports", tags=["Import and export"])

_PLOTTED_IN_ALL = 20_000
_PLOTTED_A_BATTERY = 400
_FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


class Plot(BaseModel):
    """A long record is thinned, and keeps its ends and its extremes."""

    age_field: str = Field(description="cycle, day, or time in Unix seconds")
    capacity_field: str = Field(description="capacity_ah, capacity_wh or soh_percent")
    age: list[float]
    capacity: list[float]


class Found(BaseModel):
    name: str = Field(description="As the file has it")
    battery: str | None = Field(description="The id that it gets; null if it is skipped")
    readings: int
    columns: dict[str, str] = Field(description="The title that was taken for each field")
    capacity_unit: str | None = Field(description="As the file has it")
    signals: list[str]
    rated_ah: float | None
    rated_wh: float | None
    plot: Plot | None
    existing: int = Field(0, description="How many readings that id has already")
    changes: int = Field(0, description="How many of the file's are new to it, or correct one")
    replaces: int = Field(0, description="How many of those take the place of a stored one")
    settings: dict[str, Any] = Field({}, description="Those that the import gives it, or changes")
    problem: str | None = Field(None, description="Why the import would be refused")
    doubts: list[str] = Field([], description="Settings that look like a slip; they refuse nothing")
    missing_profile: str | None = Field(None, description="The file names it, and it is not here")
    other_profile: str | None = Field(
        None, description="The one here is not the one that the battery had when it was exported"
    )


class Preview(BaseModel):
    batteries: list[Found]
    titles: list[str] = Field(description="Of all the columns in the file")
    notes: list[str] = Field(description="What the reader passed over or assumed")


class Imported(BaseModel):
    batteries: list[str]
    stored: int = Field(description="How many readings changed a battery; the others were repeats")
    notes: list[str] = Field(
        [], exclude_if=lambda notes: not notes, description="What was passed over or assumed"
    )


async def _options(options: Annotated[uploads.Options, Query()]) -> uploads.Options:
    return options


Asked = Annotated[uploads.Options, Depends(_options)]


def _profile(daemon: Served, options: Asked) -> Profile:
    profiles, change = daemon.context.profiles, SettingsChange(profile=options.profile)
    new = profiles.new_settings
    return profiles.of(profiles.follow(new, new.changed(change), change))


async def _file(
    request: Request, options: Asked, profile: Annotated[Profile, Depends(_profile)], body: Upload
) -> uploads.File:
    command = request.app.state.upload_reader
    if command is None:
        raise ProblemError(404, "not_found", "this server reads no files; run 'fadecast serve'")
    return await uploads.read(command, body, options, profile)


Read = Annotated[uploads.File, Depends(_file)]


@router.post("/preview", openapi_extra=_FILE_BODY)
def preview_import(daemon: Served, options: Asked, file: Read) -> Preview:
    """Reads a file and tries its readings against the store, but stores nothing."""
    found, _ = _rehearse(daemon, file.batteries, options)
    titles = dict.fromkeys(title for each in file.batteries for title in each.titles)
    return Preview(batteries=found, titles=list(titles), notes=file.notes)


@router.post("", openapi_extra=_FILE_BODY)
def import_file(daemon: Served, options: Asked, file: Read) -> Imported:
    """Stores what the preview of the same request shows, unless a battery there has a problem."""
    found, overruled = _rehearse(daemon, file.batteries, options)
    if refused := next((each for each in found if each.problem), None):
        raise ProblemError(422, "bad_file", f"{refused.name}: {refused.problem}")
    existing = [each.battery or "" for each in found if each.existing]
    if options.most_existing is not None and len(existing) > options.most_existing:
        reason = f"there are readings already for {', '.join(existing[:10])}; nothing was stored"
        raise ProblemError(409, "exists", reason)
    kept = {each.battery: each for each in found if each.battery is not None}
    with importing(daemon, list(kept)):
        for each, read in zip(found, file.batteries, strict=True):
            if each.battery is not None:
                submit_history(daemon, each.battery, read.messages)
        for id in overruled:
            daemon.change_settings(id, options.settings())
    differing = [
        f"the profile {each.other_profile} here is not the one that {id} was exported with, "
        "so its forecast may differ"
        for id, each in kept.items()
        if each.other_profile
    ]
    return Imported(
        batteries=list(kept),
        stored=sum(each.changes for each in kept.values()),
        notes=file.notes + differing,
    )


def _rehearse(
    daemon: Daemon, batteries: list[FileBattery], options: uploads.Options
) -> tuple[list[Found], set[str]]:
    """Also the ids whose later readings came with settings, which would overrule those asked."""
    ids, asked = _ids([each.name for each in batteries], options), options.settings()
    uses, found, overruled = Counter(ids), [], set()
    plotted = min(_PLOTTED_A_BATTERY, _PLOTTED_IN_ALL // len(batteries))
    with daemon.rehearsing() as rehearse:
        for read, id in zip(batteries, ids, strict=True):
            measurements = [each for text in read.messages for each in parse_measurements(text)]
            found.append(each := _describe(read, id, measurements, plotted))
            if id is None:
                continue
            if uses[id] > 1:
                each.problem = f"{uses[id]} batteries would get the id {id}; give each its own"
                continue
            try:
                check_battery_id(id)
                outcome = rehearse(id, measurements)
                settings = outcome.settings.changed(asked)
                if settings != outcome.settings:
                    check_settings(settings, daemon.context.profiles.for_storing(outcome.settings))
                    overruled.add(id)
                check_terms(settings)
            except RejectedError as refusal:
                each.problem = refusal.reason
                if refusal.code == "unknown_profile":
                    each.missing_profile = next(
                        (m.profile for m in measurements if m.profile), None
                    )
                continue
            _note_outcome(each, outcome, settings)
            before, after = (
                (s, daemon.context.profiles.for_storing(s))
                for s in (outcome.settings_before, settings)
            )
            each.doubts = new_doubts(before, after, [_as_reading(m) for m in measurements])
            if read.profile_digest not in (None, after[1].digest) and not options.profile:
                each.other_profile = settings.profile
    return found, overruled


def _as_reading(sent: Measurement) -> Reading:
    """All that the doubts look at."""
    time = sent.time.timestamp() if sent.time else None
    return Reading(0.0, sent.capacity_ah, sent.soh_percent, time, capacity_wh=sent.capacity_wh)


def _note_outcome(found: Found, outcome: Rehearsal, settings: Settings) -> None:
    found.existing, found.changes, found.replaces = outcome[:3]
    for name in SettingsChange.model_fields:
        if (value := getattr(settings, name)) not in (None, getattr(outcome.settings_before, name)):
            found.settings[name] = moment(value) if name == "in_service" else value


def _ids(names: list[str], options: uploads.Options) -> list[str | None]:
    """None is skipped."""
    if any(":" not in each for each in options.rename):
        raise bad_query("rename: write OLD:NEW, such as rename=Sheet1:rack-7")
    renamed = dict(each.split(":", 1) for each in options.rename)
    if unknown := {*renamed, *options.skip}.difference(names):
        some = ", ".join(names[:10])
        raise bad_query(f"the file has no battery {min(unknown)[:140]!r}; it has {some}")
    return [None if name in options.skip else renamed.get(name, name) for name in names]


def _describe(
    read: FileBattery, id: str | None, measurements: list[Measurement], plotted: int
) -> Found:
    return Found(
        name=read.name,
        battery=id,
        readings=len(measurements),
        columns=read.columns,
        capacity_unit=read.unit,
        signals=sorted({name for m in measurements for name in m.signals or ()}),
        rated_ah=next((m.rated_ah for m in reversed(measurements) if m.rated_ah), None),
        rated_wh=next((m.rated_wh for m in reversed(measurements) if m.rated_wh), None),
        plot=_plot(measurements, plotted),
    )


def _plot(measurements: list[Measurement], most: int) -> Plot | None:
    def first_given(*fields: str) -> str | None:
        given = (f for f in fields if any(getattr(m, f) is not None for m in measurements))
        return next(given, None)

    age_field = first_given("cycle", "day", "time")
    capacity_field = first_given("capacity_ah", "capacity_wh", "soh_percent")
    if age_field is None or capacity_field is None:
        return None
    pairs = ((getattr(m, age_field), getattr(m, capacity_field)) for m in measurements)
    points = sorted(
        (age.timestamp() if age_field == "time" else age, capacity)
        for age, capacity in pairs
        if age is not None and capacity is not None
    )
    if len(points) > most:
        extremes = (pick(points, key=lambda point: point[1]) for pick in (min, max))
        points = sorted({*points[:: math.ceil(len(points) / most)], points[-1], *extremes})
    return Plot(
        age_field=age_field,
        capacity_field=capacity_field,
        age=[age for age, _ in points],
        capacity=[capacity for _, capacity in points],
    )
