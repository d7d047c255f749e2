"""Every refusal over HTTP, in the shape of a rejection over MQTT."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from fadecast.daemon.app import NotFoundError
from fadecast.daemon.learning.refusals import BusyError
from fadecast.errors import FadecastError, RejectedError
from fadecast.messages import Rejection
from fadecast.outlook.what_if import QuestionError
from fadecast.payloads import in_plain_words
from fadecast.store.records import StoreError

RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Rejection, "description": "Refused; nothing has changed"},
    503: {"model": Rejection, "description": "The store cannot be reached; try again"},
}
_STATUS_BY_CODE = {"not_json": 400, "too_large": 413}


class ProblemError(Exception):
    def __init__(
        self,
        status: int,
        code: str,
        reason: str,
        headers: Mapping[str, str] | None = None,
        id: str | int | None = None,
    ) -> None:
        super().__init__(reason)
        self._status, self._headers = status, headers
        self._rejection = Rejection(code=code, reason=reason, id=id)

    def response(self) -> JSONResponse:
        return JSONResponse(self._rejection.model_dump(), self._status, self._headers)


def bad_query(reason: str) -> ProblemError:
    return ProblemError(422, "bad_query", reason)


def explain_errors(app: FastAPI) -> None:
    async def explain(request: Request, error: Exception) -> JSONResponse:
        return _as_problem(error).response()

    for kind in (ProblemError, FadecastError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, explain)


def _as_problem(error: Exception) -> ProblemError:
    match error:
        case ProblemError():
            return error
        case RejectedError():
            status = _STATUS_BY_CODE.get(error.code, 422)
            return ProblemError(status, error.code, error.reason, id=error.id)
        case NotFoundError():
            return ProblemError(404, "not_found", str(error))
        case BusyError():
            return ProblemError(409, "busy", str(error), {"Retry-After": "10"})
        case StoreError():
            return ProblemError(503, "unavailable", str(error), {"Retry-After": "5"})
        case QuestionError():
            return bad_query(str(error))
        case FadecastError():
            return ProblemError(422, "no_forecast", str(error))
        case RequestValidationError():
            first = error.errors()[0]
            names = [part for part in first["loc"] if isinstance(part, str)]
            return bad_query(in_plain_words(names[-1], first))
        case HTTPException():
            code = HTTPStatus(error.status_code).name.lower()
            reason = f"{error.detail.lower()}; the routes are listed at /docs"
            return ProblemError(error.status_code, code, reason, error.headers)
    return ProblemError(500, "internal", "the daemon failed at this request; see its log")
