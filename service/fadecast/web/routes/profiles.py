"""Profiles: those that are loaded, and those that the daemon learns from its batteries."""

import json
from datetime import datetime
from typing import Annotated, Self, TypeVar

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, ConfigDict, Field, StrictInt, ValidationError, model_validator

from fadecast.daemon.app import Daemon, NotFoundError
from fadecast.daemon.learning.records import Report, Summary
from fadecast.daemon.learning.refusals import PROFILE_NAME, check_version
from fadecast.errors import RejectedError
from fadecast.learning.live.candidate import Backtest
from fadecast.messages import Label
from fadecast.store import profiles as stored
from fadecast.web.answers import ProfileSummary, moment
from fadecast.web.routes.inputs import ONLY_KNOWN_PARAMETERS, Body, Served, json_body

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
            raise ValueError("give either group or profile, to say which batteries to learn from")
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


class ProfileDetails(Attempt):
    batteries: int = Field(0, description="How many there were to learn from")
    sampled: int = Field(0, description="How many of them were read")
    left_out: dict[str, str] = Field({}, description="Why, for each battery that was not used")
    better_kept: list[str] = Field([], description="Profiles that their batteries keep")
    backtest: Backtest | None = Field(None, description="Of the last attempt")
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
    learning, versions = None, []
    if PROFILE_NAME.fullmatch(name):
        with daemon.context.readers.borrow() as store, store.database.reading():
            learning, versions = store.profiles.get(name), store.profiles.versions(name)
    if learning is None:
        if name not in daemon.profiles:
            raise NotFoundError(f"there is no profile {name[:80]!r}; see /api/v1/profiles")
        return ProfileDetails(name=name, state=None, reason="it is built in, or from a file")
    report = Report.model_validate_json(learning.report)
    return ProfileDetails(
        **dict(_attempt(learning)),
        **report.model_dump(exclude={"source"}),
        versions=[_version(name, each) for each in versions],
    )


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
) -> Response:
    """A file for `fadecast forecast --profile`, which then gives the daemon's figures."""
    content = _content(daemon, name, version)
    filename = name if PROFILE_NAME.fullmatch(name) else "profile"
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
    cause = problem["msg"].removeprefix("Value error, ")
    field = "".join(f"{str(part)[:40]}: " for part in problem["loc"])
    raise RejectedError("bad_field", f"{field}{cause}; {mend}")


def _content(daemon: Daemon, name: str, version: int | None) -> str:
    if version is None and name in daemon.profiles:
        return daemon.profiles[name].model_dump_json()
    with daemon.context.readers.borrow() as store:
        check_version(store, name, version or 0)
        number = version or store.profiles.offered(name)[name].version
        return store.profiles.content(name, number) or ""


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


def _version(name: str, version: stored.Version) -> ProfileVersion:
    return ProfileVersion(
        **dict(Summary.model_validate_json(version.summary)),
        version=version.version,
        learned_at=moment(version.learned_at),
        url=f"/api/v1/profiles/{name}/download?version={version.version}",
    )
