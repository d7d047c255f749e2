"""Downloads for spreadsheets."""

from collections.abc import Iterator
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from fadecast.web import exports
from fadecast.web.problems import bad_query
from fadecast.web.routes.inputs import Selection, Served

router = APIRouter(prefix="/batteries", tags=["Import and export"])

_BATTERIES_AT_ONCE = 250
_QUESTIONS = {"by", "within", "eol_percent", "cycles_per_day", "temperature_c", "soc_percent"}
_CSV: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
}


@router.get(".csv", **_CSV)
def export_fleet(daemon: Served, selection: Selection, request: Request) -> Response:
    """One row for each battery's forecast, filtered and sorted as the list is."""
    if asked := sorted(_QUESTIONS.intersection(request.query_params)):
        raise bad_query(
            f"this table has each battery's own forecast, and cannot answer {' or '.join(asked)}; "
            "ask /api/v1/batteries/{id}/risk, or set warranty_years and warranty_percent for a "
            "group and read the column p_warranty_claim"
        )
    readers = daemon.context.readers
    with readers.borrow() as store:
        names = store.forecasts.names(selection)

    def parts() -> Iterator[str]:
        yield exports.BYTE_ORDER_MARK + exports.as_csv([exports.FLEET_HEADER])
        for start in range(0, len(names), _BATTERIES_AT_ONCE):
            # A slow download must not keep a connection to the store.
            with readers.borrow() as store:
                listed = store.forecasts.listed(names[start : start + _BATTERIES_AT_ONCE])
            yield exports.as_csv(map(exports.fleet_row, listed))

    return StreamingResponse(parts(), headers=_saved_as("fleet"), media_type="text/csv")


@router.get("/{id}/measurements.csv", **_CSV)
def export_measurements(daemon: Served, id: str) -> Response:
    """The battery's readings and settings, as a table from which an import restores it."""
    settings = daemon.settings_of(id)
    digest = daemon.context.profiles.for_storing(settings).digest
    rows = exports.reading_rows(id, settings, digest, daemon.history(id))
    content = exports.BYTE_ORDER_MARK + exports.as_csv(rows)
    return Response(content, headers=_saved_as(id), media_type="text/csv")


def _saved_as(stem: str) -> dict[str, str]:
    """The id of a stored battery holds nothing that a header would need escaped."""
    return {"Content-Disposition": f'attachment; filename="{stem}.csv"'}
