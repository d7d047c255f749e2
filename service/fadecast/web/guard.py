"""Decides who may ask what, before any route sees the request."""

import base64
import hmac
import ipaddress
import socket
from collections.abc import Iterable
from contextlib import suppress

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fadecast.web.problems import ProblemError

_OPEN_PATHS = ("/healthz", "/readyz")
_READING_METHODS = ("GET", "HEAD", "OPTIONS")
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"
# Swagger UI starts from a script in its page, and sets styles on its elements.
_DOCS_POLICY = f"{_POLICY}; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'"


class Guard:
    def __init__(self, app: ASGIApp, token: str | None, hosts: Iterable[str]) -> None:
        self._app = app
        self._token = token.encode() if token else None
        own = socket.gethostname()
        self._hosts = {_host_name(host) for host in ("localhost", own, f"{own}.local", *hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                is_docs = scope["path"] == "/docs"
                headers.setdefault("Content-Security-Policy", _DOCS_POLICY if is_docs else _POLICY)
                headers["X-Content-Type-Options"] = "nosniff"
                headers.setdefault("Cache-Control", "no-cache")
            await send(message)

        answer = self._app
        if scope["type"] == "http" and scope["path"] not in _OPEN_PATHS:
            try:
                self._check(scope["method"], Headers(scope=scope))
            except ProblemError as problem:
                answer = problem.response()
        await answer(scope, receive, send_with_policy)

    def _check(self, method: str, headers: Headers) -> None:
        if self._token is None:
            self._check_host(headers.get("host", "localhost"))
        elif not hmac.compare_digest(_presented_token(headers), self._token):
            raise ProblemError(
                401,
                "unauthorized",
                "the token is missing or wrong; send 'Authorization: Bearer TOKEN', "
                "or in a browser give any user name and the token as the password",
                {"WWW-Authenticate": 'Basic realm="Fadecast", charset="UTF-8"'},
            )
        if method not in _READING_METHODS and _is_from_another_site(headers):
            raise ProblemError(
                403,
                "cross_site",
                "another site's page may not change data; use the dashboard, or a script",
            )

    def _check_host(self, host: str) -> None:
        """Stops DNS rebinding, where another site points its own name at this machine.

        The browser then sees one origin, and only the Host header shows the foreign name.
        """
        name = _host_name(host)
        with suppress(ValueError):
            ipaddress.ip_address(name)
            return
        if name not in self._hosts and not name.endswith(".localhost"):
            raise ProblemError(
                403,
                "unknown_host",
                f"{name[:100]!r} is not a known name of this server; "
                "add it to allowed_hosts, or set a token",
            )


def _host_name(host: str) -> str:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return name.lower().removesuffix(".")


def _presented_token(headers: Headers) -> bytes:
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode("latin-1")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(credentials).partition(b":")[2]
    return b""


def _is_from_another_site(headers: Headers) -> bool:
    """Browsers say where a request comes from, and pages cannot forge that. Scripts say nothing."""
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2] != headers.get("host")
