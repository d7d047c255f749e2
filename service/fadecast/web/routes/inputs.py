"""What the routes take from a request."""

import asyncio
import difflib
import inspect
import re
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Annotated, Any, Literal, TypeVar

from fastapi import Depends, Query, Request
from pydantic import BeforeValidator
from pydantic_core import from_json
from starlette.requests import ClientDisconnect

from fadecast.daemon.app import Daemon
from fadecast.messages import MAX_PAYLOAD_BYTES, SettingsChange, Time, tidy_group
from fadecast.payloads import parse_one
from fadecast.store import records
from fadecast.web import uploads
from fadecast.web.problems import ProblemError, bad_query

LARGE_BODIES_AT_ONCE = 2
LONG_READS_AT_ONCE = 2
_LARGE_BYTES = 64 << 10
_BODY_WITHIN_S = 120.0

_Change = TypeVar("_Change", bound=SettingsChange)


async def _daemon(request: Request) -> Daemon:
    daemon: Daemon = request.app.state.daemon
    return daemon


async def _body(request: Request) -> AsyncIterator[bytes]:
    """The parser refuses one that is too long. Any content type will do, as for `curl -d`."""
    async with _received(request, MAX_PAYLOAD_BYTES, request.app.state.large_bodies) as body:
        yield body


async def _upload(request: Request) -> AsyncIterator[bytes]:
    """Files take turns whatever their size, since each starts a process."""
    limit = f"{uploads.MOST_BYTES >> 20} MiB"
    reason = f"the file is over {limit}; pack it as .zip, or send it with 'fadecast replay'"
    stated = request.headers.get("content-length", "")
    if stated.isdecimal() and int(stated) > uploads.MOST_BYTES:
        raise ProblemError(413, "too_large", reason)
    async with request.app.state.uploads, _received(request, uploads.MOST_BYTES) as content:
        if len(content) > uploads.MOST_BYTES:
            raise ProblemError(413, "too_large", reason)
        yield content


@asynccontextmanager
async def _received(
    request: Request, most_bytes: int, turns: asyncio.Semaphore | None = None
) -> AsyncIterator[bytes]:
    """Stops reading once past the limit.

    Parsed, a body can be thirty times its size, so large ones take `turns` until they are answered.
    """
    body = bytearray()
    async with AsyncExitStack() as turn:
        try:
            async with asyncio.timeout(_BODY_WITHIN_S):
                async for chunk in request.stream():
                    if turns and len(body) <= _LARGE_BYTES < len(body) + len(chunk):
                        await turn.enter_async_context(turns)
                    body += chunk
                    if len(body) > most_bytes:
                        break
        except ClientDisconnect:
            raise ProblemError(400, "not_json", "the body was cut short; send it again") from None
        except TimeoutError:
            reason = f"the body took over {_BODY_WITHIN_S:g} s; send it again, in smaller parts"
            raise ProblemError(408, "request_timeout", reason, {"Connection": "close"}) from None
        content = bytes(body)
        del body
        yield content


async def _selection(
    request: Request,
    search: Annotated[str | None, Query(description="Part of an id, in any case")] = None,
    status: str | None = None,
    group: str | None = None,
    under: Annotated[str | None, Query(description="A group, and all that are part of it")] = None,
    profile: str | None = None,
    stale: Annotated[bool | None, Query(description="Only the silent, or the others")] = None,
    ageing_fast: Annotated[bool | None, Query(description="Faster than its peers, or not")] = None,
    retired: Annotated[bool, Query(description="Retired lives, in place of the others")] = False,
    sort: records.Sort = "urgency",
    order: Literal["asc", "desc"] = "asc",
) -> records.Query:
    silence = time.time() - request.app.state.daemon.settings.stale_after_s
    return records.Query(
        search=search,
        status=status,
        group=group and tidy_group(group),
        under=under and tidy_group(under),
        ageing_fast=ageing_fast,
        retired=retired,
        profile=profile,
        seen_before=silence if stale else None,
        seen_since=silence if stale is False else None,
        sort=sort,
        descending=order == "desc",
        limit=None,
    )


def settings_in(body: bytes) -> SettingsChange:
    return change_in(body, SettingsChange)


def change_in(body: bytes, model: type[_Change], strict: bool = False) -> _Change:
    """Unknown fields are ignored, but a misspelt one would look like a change that was made."""
    change, known = parse_one(model, body), model.model_fields
    names = list(from_json(body.removeprefix(b"\xef\xbb\xbf")))[:100]
    for name in names:
        close = difflib.get_close_matches(name[:40].lower(), known, n=1, cutoff=0.8)
        if close and name not in known:
            reason = f"there is no setting {name[:40]!r}; did you mean {close[0]}?"
            raise ProblemError(422, "bad_field", reason)
    unknown = [name for name in names if name not in known]
    if unknown and (strict or not change.model_fields_set):
        reason = f"there is no setting {unknown[0][:40]!r}; choose from {', '.join(known)}"
        raise ProblemError(422, "bad_field", reason)
    return change


async def _only_known_parameters(request: Request) -> None:
    """Ignoring a misspelt parameter would give a plausible answer to another question."""
    known = inspect.signature(request.scope["endpoint"]).parameters.keys() - {
        "daemon",
        "id",
        "body",
    }
    if unknown := request.query_params.keys() - known:
        mend = f"choose from {', '.join(sorted(known))}" if known else "send it in the body"
        raise bad_query(f"there is no parameter {min(unknown)[:40]!r}; {mend}")


async def _turn(request: Request) -> AsyncIterator[None]:
    """Reads of many batteries queue here, and so leave threads and connections for the rest."""
    async with request.app.state.long_reads:
        yield


def _time_in_a_query(text: str) -> str | float:
    if re.fullmatch(r"\d{9,}(\.\d*)?", text):
        return float(text)
    # The + of a zone arrives as a space, unless the caller escaped it.
    return re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text)


def json_body(schema: dict[str, Any], example: object) -> dict[str, Any]:
    """Documents a `Body`, which FastAPI does not parse and so cannot describe."""
    content = {"application/json": {"schema": schema, "example": example}}
    return {"requestBody": {"required": True, "content": content}}


ONLY_KNOWN_PARAMETERS = [Depends(_only_known_parameters)]
IN_TURN = [Depends(_turn)]

Served = Annotated[Daemon, Depends(_daemon)]
Body = Annotated[bytes, Depends(_body)]
Upload = Annotated[bytes, Depends(_upload)]
Selection = Annotated[records.Query, Depends(_selection)]
Offset = Annotated[int, Query(ge=0, description="How many to skip")]
Limit = Annotated[int, Query(ge=0, le=10_000, description="The most on this page")]
Pace = Annotated[
    float | None, Query(ge=1e-3, le=1e3, description="What if it were cycled this often")
]
Deadline = Annotated[
    Annotated[Time, BeforeValidator(_time_in_a_query)] | None,
    Query(description="A date, a time in ISO 8601, or Unix seconds"),
]
