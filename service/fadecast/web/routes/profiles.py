"""Profiles: those that are loaded, learned from the batteries, or uploaded."""

import json
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Self, TypeVar

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, ConfigDict, Field, StrictInt, ValidationError, model_validator

from fadecast.daemon.app import NotFoundError
from fadecast.daemon.learning.records import Origin, Report, Summary
from fadecast.daemon.learning.refusals import PROFILE_NAME, NameTakenError, check_version
from fadecast.daemon.learning.versions import origins
from fadecast.engine.profile import Profile
from fadecast.engine.warm import warm_up
from fadecast.errors import FadecastError, RejectedError
from fadecast.learning.live.candidate import Backtest
from fadecast.messages import Label
from fadecast.payloads import in_plain_words
from fadecast.store import profiles as stored
from fadecast.web.answers import ProfileSummary, moment
from fadecast.web.problems import ProblemError
from fadecast.web.routes.inputs import ONLY_KNOWN_PARAMETERS, Body, Served, Upload, json_body

router = APIRouter(prefix="/profiles", tags=["Learning"])

_MOST_ATTEMPTS = 200
_ANSWER_WITHIN_S = 2.0
_MOST_BYTES = 8192
_Asked = TypeVar("_Asked", bound=BaseModel)
_LEARN_EXAMPLE, _VERSION_EXAMPLE = {"name": "vans", "group": "vans"}, {"version": 1}


class LearnRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: Label = Field(description="Of the profile to learn; a learned one gets a new version")
    group: Label | None = Field(None, description="Learn from this group's batteries")
    profile: Label | None = Field(None, description="Or from those that use this profile")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.group is None) == (self.profile is None):
            raise ValueError("must give either group or profile, to say which to learn from")
        return self


class VersionChoice(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: Annotated[StrictInt, Field(ge=0, le=2**31)] = Field(
        description="0 for the profiles that the batteries had before"
    )


class Attempt(BaseModel):
    name: str
    state: stored.State | None = Field(description="Of the last attempt; null if it is not learned")
    reason: str = Field(description="Why it ended so, or what is being done")
    version: int | None = Field(None, description="The one in use")
    progress: float | None = Field(None, description="From 0 to 1")
    started_at: datetime | None = None
    finished_at: datetime | None = None
    group: str | None = None
    profile: str | None = None


class ProfileVersion(Summary):
    version: int
    learned_at: datetime | None
    url: str = Field(description="Where to download it")
    uploaded: bool
    group: str | None = Field(description="It was learned from this group, and is for it")
    profile: str | None = Field(description="Or from the batteries that used this profile")


class ProfileDetails(Attempt):
    batteries: int = Field(0, description="How many there were to learn from")
    sampled: int = Field(0, description="How many of them were read")
    left_out: dict[str, str] = Field({}, description="Why, for each battery that was not used")
    better_kept: list[str] = Field([], description="Profiles that their batteries keep")
    backtest: Backtest | None = Field(None, description="Of that attempt, or of a chosen version")
    versions: list[ProfileVersion] = []


class Profiles(BaseModel):
    items: list[ProfileSummary]
    total: int
    attempts: list[Attempt] = Field(description="The last one for each name, the newest first")


@router.get("")
def list_profiles(daemon: Served) -> Profiles:
    """The profiles that a measurement may name, and the attempts to learn one."""
    items = [
        ProfileSummary(
            **dict(profile) | {"digest": profile.digest, "default": position == 0, "version": None}
        )
        for position, profile in enumerate(daemon.profiles.values())
    ]
    with daemon.context.readers.borrow() as store:
        offered, attempts = store.profiles.offered(), store.profiles.newest_first()
    for name, (version, _, summary) in offered.items():
        facts = dict(Summary.model_validate_json(summary))
        items.append(ProfileSummary(**facts, name=name, default=False, version=version))
    listed = [_attempt(each) for each in attempts[:_MOST_ATTEMPTS]]
    return Profiles(items=items, total=len(items), attempts=listed)


@router.post(
    "",
    status_code=202,
    openapi_extra=json_body(LearnRequest.model_json_schema(), _LEARN_EXAMPLE),
)
def learn_profile(daemon: Served, body: Body, response: Response) -> ProfileDetails:
    """Starts to learn, and answers at once. The result is adopted only if it tests better."""
    asked = _parsed(LearnRequest, body, _LEARN_EXAMPLE)
    daemon.learner.learn(asked.name, stored.Source(asked.group, asked.profile))
    response.headers["Location"] = f"/api/v1/profiles/{asked.name}"
    return get_profile(daemon, asked.name)


@router.get("/{name}")
def get_profile(daemon: Served, name: str) -> ProfileDetails:
    """How the last attempt to learn it went, and its versions."""
    learning = None
    if PROFILE_NAME.fullmatch(name):
        with daemon.context.readers.borrow() as store, store.database.reading():
            learning, versions = store.profiles.get(name), store.profiles.versions(name)
            came_from = origins(store, name)
    if learning is None:
        if name not in daemon.profiles:
            raise NotFoundError(f"there is no profile {name[:80]!r}; see /api/v1/profiles")
        return ProfileDetails(name=name, state=None, reason="it is built in, or from a file")
    report = Report.model_validate_json(learning.report)
    return ProfileDetails(
        **dict(_attempt(learning)),
        **report.model_dump(exclude={"source"}),
        versions=[_version(name, each, came_from[each.version]) for each in versions],
    )


@router.put(
    "/{name}",
    status_code=201,
    dependencies=ONLY_KNOWN_PARAMETERS,
    openapi_extra=json_body({"type": "object"}, {"format": "fadecast-profile"}),
)
def upload_profile(
    daemon: Served,
    name: str,
    body: Upload,
    response: Response,
    new_version: Annotated[bool, Query(description="Even if the name has another")] = False,
) -> ProfileDetails:
    """Stores a file that was downloaded, or that `fadecast fit` wrote. A repeat answers 200."""
    try:
        if daemon.learner.upload(_profile_in(body, name), new_version):
            daemon.learner.wait(_ANSWER_WITHIN_S)
        else:
            response.status_code = 200
    except NameTakenError as taken:
        raise ProblemError(409, "name_taken", str(taken)) from None
    return get_profile(daemon, name)


@router.patch(
    "/{name}", openapi_extra=json_body(VersionChoice.model_json_schema(), _VERSION_EXAMPLE)
)
def use_version(daemon: Served, name: str, body: Body) -> ProfileDetails:
    """Gives its batteries another version. On a large fleet `state` is `learning` for a while."""
    daemon.learner.use_version(name, _parsed(VersionChoice, body, _VERSION_EXAMPLE).version)
    daemon.learner.wait(_ANSWER_WITHIN_S)
    return get_profile(daemon, name)


@router.get("/{name}/download", dependencies=ONLY_KNOWN_PARAMETERS)
def download_profile(
    daemon: Served,
    name: str,
    version: Annotated[int | None, Query(ge=1, description="By default, the one in use")] = None,
    numbered: Annotated[bool, Query(description="Number the file of the one in use too")] = False,
) -> Response:
    """A file for `fadecast forecast --profile`, which then gives the daemon's figures."""
    filename = name if PROFILE_NAME.fullmatch(name) else "profile"
    if version is None and name in daemon.profiles:
        content = daemon.profiles[name].model_dump_json()
    else:
        with daemon.context.readers.borrow() as store:
            check_version(store, name, version or 0)
            offered = store.profiles.offered(name)[name].version
            content = store.profiles.content(name, version := version or offered) or ""
        if numbered or version != offered:
            filename += f"-v{version}"
    headers = {"Content-Disposition": f'attachment; filename="{filename}.json"'}
    return Response(content + "\n", media_type="application/json", headers=headers)


def _parsed(model: type[_Asked], body: bytes, example: object) -> _Asked:
    mend = f"send one object such as {json.dumps(example)}"
    if len(body) > _MOST_BYTES:
        raise RejectedError("too_large", f"the body is over {_MOST_BYTES:,} bytes; {mend}")
    try:
        return model.model_validate_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        problem = error.errors()[0]
    if problem["type"] == "json_invalid":
        raise RejectedError("not_json", f"the body is not JSON; {mend}")
    field = ".".join(str(part)[:40] for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        raise RejectedError("bad_field", f"there is no field {field!r}; {mend}")
    raise RejectedError("bad_field", f"{in_plain_words(field or 'the body', problem)}; {mend}")


def _profile_in(content: bytes, name: str) -> Profile:
    """It must forecast a trial battery, so that no stored one finds it damaged."""
    with TemporaryDirectory() as folder:
        (path := Path(folder, "upload.json")).write_bytes(content)
        try:
            profile = Profile.load(path).model_copy(update={"name": name})
            warm_up([profile])
        except FadecastError as error:
            cause = str(error).replace(str(path), "the file").rpartition("; ")[0] or str(error)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            cause = "the profile is damaged, and gives no forecast"
        else:
            return profile
    mend = "choose one that was downloaded from a daemon, or that 'fadecast fit' wrote"
    raise ProblemError(422, "bad_file", f"{cause}; {mend}")


def _attempt(learning: stored.Learning) -> Attempt:
    source = Report.model_validate_json(learning.report).source
    return Attempt(
        name=learning.name,
        state=learning.state,
        reason="giving the batteries their profile" if learning.move else learning.reason,
        version=learning.version or None,
        progress=round(learning.progress, 3),
        started_at=moment(learning.started_at),
        finished_at=moment(learning.finished_at),
        group=source.group,
        profile=source.profile,
    )


def _version(name: str, version: stored.Version, origin: Origin) -> ProfileVersion:
    source = origin.report.source if origin.report else stored.Source()
    return ProfileVersion(
        **dict(Summary.model_validate_json(version.summary)),
        version=version.version,
        learned_at=moment(version.learned_at),
        url=f"/api/v1/profiles/{name}/download?version={version.version}",
        uploaded=origin.uploaded,
        group=source.group,
        profile=source.profile,
    )
