"""The last steps of the demo, taken through the API as a user would take them."""

import json
import time
import urllib.request
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from fadecast.messages import Forecast

if TYPE_CHECKING:
    from fadecast.cli.serve import Running

_WITHIN_S = 300.0
_COMPARED_WITHIN_S = 60.0
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def learn_from_group(
    running: "Running", group: str, on_forecast: Callable[[Forecast], None]
) -> Iterator[str]:
    """Yields what to tell the user, as it happens."""
    ask = partial(_ask, running)
    members = sorted(each["battery"] for each in ask(f"batteries?group={group}")["items"])
    before = [running.daemon.forecast(battery) for battery in members]
    yield f"Learning a profile from the group {group}, with POST /api/v1/profiles."
    outcome, deadline = (
        ask("profiles", {"name": group, "group": group}),
        time.monotonic() + _WITHIN_S,
    )
    while outcome["state"] == "learning" and time.monotonic() < deadline:
        time.sleep(0.2)
        outcome = ask(f"profiles/{group}")
    if outcome["state"] != "adopted":
        yield f"The profile was not adopted ({outcome['state']}): {outcome.get('reason')}"
        return
    lines = ["It won its backtest, and is adopted. Cycles left, 5th to 95th percentile:"]
    for old in before:
        on_forecast(new := running.daemon.forecast(old.battery))
        if old.status != "end_of_life":
            lines.append(f"  {old.battery}: {_interval(old)} before, {_interval(new)} now")
    yield "\n".join(lines)


def ageing_fast_in(running: "Running", group: str) -> Iterator[str]:
    """Waits for the daemon to compare the group, which it does unasked."""
    deadline = time.monotonic() + _COMPARED_WITHIN_S
    path = f"events?group={group}&event=ageing_fast"
    while not (events := _ask(running, path)["items"]) and time.monotonic() < deadline:
        time.sleep(0.2)
    for battery in sorted({each["battery"] for each in events}):
        yield f"{battery} is ageing fast. {_ask(running, f'batteries/{battery}/peers')['reason']}"


def _ask(running: "Running", path: str, body: object = None) -> Any:
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(f"{running.http_url}/api/v1/{path}", data)
    with _DIRECT.open(request, timeout=_WITHIN_S) as answer:
        return json.load(answer)


def _interval(forecast: Forecast) -> str:
    low, high = (
        f"over {forecast.horizon:,.0f}" if each is None else f"{each:,.0f}"
        for each in (forecast.rul.p05, forecast.rul.p95)
    )
    return f"{low} to {high}"
