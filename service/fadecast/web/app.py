"""Puts the routes, the dashboard and the guard together."""

import asyncio
import mimetypes
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp

from fadecast.daemon.app import Daemon
from fadecast.daemon.config.settings import DaemonSettings
from fadecast.messages import Measurement, SettingsChange, Telemetry
from fadecast.web import schemas
from fadecast.web.guard import Guard
from fadecast.web.metrics import BatteryGauges, RequestMetrics
from fadecast.web.problems import RESPONSES, explain_errors
from fadecast.web.routes import (
    batteries,
    exports,
    fleet,
    health,
    imports,
    outlook,
    plans,
    profiles,
    report,
    telemetry,
    track_record,
    watch,
)
from fadecast.web.routes.inputs import LARGE_BODIES_AT_ONCE, LONG_READS_AT_ONCE

# `plans` comes before `fleet`, whose group names may hold slashes.
_ROUTES = (
    *(batteries, outlook, telemetry, watch, plans, report),
    *(fleet, exports, imports, profiles, track_record),
)
_DASHBOARD = Path(__file__).parent / "dashboard"


def application(
    daemon: Daemon, settings: DaemonSettings, upload_reader: Sequence[str] | None = None
) -> ASGIApp:
    """`upload_reader` is the command that reads a file to import; see `uploads`."""
    app = FastAPIOffline(
        title="Fadecast",
        version=version("fadecast"),
        summary="Forecasts of remaining useful life for lithium-ion batteries.",
        redoc_url=None,
        favicon_url="static/icon.svg",
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.daemon = daemon
    app.state.large_bodies = asyncio.Semaphore(LARGE_BODIES_AT_ONCE)
    app.state.long_reads = asyncio.Semaphore(LONG_READS_AT_ONCE)
    app.state.uploads = asyncio.Semaphore(1)
    app.state.upload_reader = upload_reader
    explain_errors(app)
    for routes in _ROUTES:
        app.include_router(routes.router, prefix="/api/v1", responses=RESPONSES)
    app.include_router(health.router)
    _add_documents(app, settings)
    _add_dashboard(app)
    if settings.battery_gauges:
        daemon.registry.register(BatteryGauges(daemon, settings.battery_gauges))

    token = settings.http_token.get_secret_value() if settings.http_token else None
    guarded = Guard(GZipMiddleware(app, compresslevel=1), token, settings.allowed_hosts)
    return RequestMetrics(guarded, daemon.registry)


def _add_documents(app: FastAPI, settings: DaemonSettings) -> None:
    describe_routes = app.openapi

    def openapi() -> dict[str, Any]:
        document = describe_routes()
        document["components"]["schemas"] |= schemas.components(
            Measurement, SettingsChange, Telemetry
        )
        if settings.http_token:
            bearer = {"type": "http", "scheme": "bearer"}
            document["components"]["securitySchemes"] = {"token": bearer}
            document["security"] = [{"token": []}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]

    @app.get("/asyncapi.json", include_in_schema=False)
    def asyncapi() -> dict[str, Any]:
        return schemas.asyncapi(settings.prefix)


def _add_dashboard(app: FastAPI) -> None:
    # Windows may map .js to text/plain, and browsers refuse a module of that type.
    mimetypes.add_type("text/javascript", ".js")
    app.mount("/static", StaticFiles(directory=_DASHBOARD))

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def dashboard() -> FileResponse:
        return FileResponse(_DASHBOARD / "index.html")
