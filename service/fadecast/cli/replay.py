"""`fadecast replay`"""

import json
import logging
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fadecast.cli import options, ratings, table
from fadecast.cli.inputs import Inputs, may_read_paths
from fadecast.errors import FadecastError

if TYPE_CHECKING:
    from fadecast.cli.check import Verdict
    from fadecast.messages import Unit
    from fadecast_replay.player import Awaits, Player
    from fadecast_replay.reading import Recording
    from fadecast_replay.telemetry import Log

_MOST_BATTERIES = 1_000_000
_MOST_LOGS = 10_000
_MOST_WARNINGS = 10
_SECONDS_BETWEEN_REPORTS = 2.0

log = logging.getLogger(__name__)


def _share(meaning: str) -> Any:
    return typer.Option(metavar="SHARE", callback=options.share, help=f"Fault: {meaning}")


def _number(metavar: str, meaning: str, check: Any = options.not_negative) -> Any:
    return typer.Option(metavar=metavar, callback=check, help=meaning)


def _count(meaning: str, least: int, most: int) -> Any:
    return typer.Option(metavar="N", min=least, max=most, help=meaning)


@may_read_paths
def command(
    inputs: Inputs,
    broker: options.BrokerUrl = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    profile: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="A profile that the daemon has loaded.")
    ] = None,
    simulated: Annotated[
        int | None, _count("Stream N simulated batteries, in place of files.", 1, 10_000)
    ] = None,
    telemetry: Annotated[
        bool, typer.Option("--telemetry", help="Send the samples, for the daemon to estimate from.")
    ] = False,
    follow: Annotated[
        bool, typer.Option("--follow", help="Go on sending as files grow or appear, until Ctrl-C.")
    ] = False,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where --follow remembers what it has sent."),
    ] = None,
    signal: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Send this column too, as a signal. Repeatable."),
    ] = None,
    copies: Annotated[int, _count("Send each battery under N ids.", 1, _MOST_BATTERIES)] = 1,
    rate: Annotated[
        float | None, _number("N", "Measurements or samples a second. Default: 0, at once.")
    ] = None,
    speed: Annotated[
        float | None, _number("X", "X times the recorded clock.", options.positive)
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Send a battery's next after the forecast for its last.")
    ] = False,
    no_confirm: Annotated[
        bool, typer.Option("--no-confirm", help="Ask for no receipts; needs no daemon.")
    ] = False,
    timeout: Annotated[
        float | None,
        _number(
            "SECONDS", "Fail after this much silence (15; 60 once answered).", options.positive
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the last forecasts as lines.")
    ] = False,
    drop: Annotated[float, _share("lose this share of the measurements.")] = 0.0,
    repeat: Annotated[float, _share("send this share twice.")] = 0.0,
    reorder: Annotated[float, _share("send this share up to ten places late.")] = 0.0,
    outliers: Annotated[float, _share("put this share 10 to 40% off.")] = 0.0,
    noise: Annotated[float, _share("add noise of this share of the capacity.")] = 0.0,
    gaps: Annotated[int, _count("Fault: N silences, each 5% of the record.", 0, 100)] = 0,
    seed: Annotated[int, typer.Option(metavar="N", help="For faults and --simulated.")] = 0,
    check: Annotated[
        bool, typer.Option("--check", help="Score the forecasts against the files' true ends.")
    ] = False,
    max_error: Annotated[
        float | None, _number("PERCENT", "Check, and fail over this error, in % of life.")
    ] = None,
    min_coverage: Annotated[
        float | None, _number("PERCENT", "Check, and fail under this coverage of 5-95.")
    ] = None,
) -> int:
    """Stream files to a broker as measurements, until the daemon has stored them all."""
    from fadecast.mqtt.broker import Broker
    from fadecast_replay import schedule
    from fadecast_replay.faults import Faults
    from fadecast_replay.player import Player
    from fadecast_replay.reading.signals import check_signals, signal_name
    from fadecast_replay.telemetry import bursts

    check = check or max_error is not None or min_coverage is not None
    awaits = _awaits(wait or check, no_confirm)
    if rate is not None and speed is not None:
        raise FadecastError("--rate and --speed both set the pace; give one of them")
    if min_coverage is not None and min_coverage > 100:
        raise FadecastError(f"--min-coverage is {min_coverage:g}; give 0 to 100")
    ratings.check_threshold(inputs.settings)
    address = Broker.from_environment(broker)
    name, unit, signals = _profile(profile, needs_unit=inputs.until is not None)
    faults = Faults(drop, repeat, reorder, outliers, noise, gaps, seed)
    asked = [signal_name(column) for column in signal or ()]
    if follow:
        from fadecast.cli.following import Following

        unfit = {
            "--check": check, "--wait": wait, "--simulated": simulated, "--speed": speed,
            "--copies": copies > 1, "--until": inputs.until is not None,
            "the faults": faults != Faults(seed=seed),
        }  # fmt: skip
        if given := [flag for flag, value in unfit.items() if value]:
            raise FadecastError(f"--follow sends the files as they are; leave out {given[0]}")
        following = Following(inputs, name, [*dict.fromkeys([*signals, *asked])], telemetry)
        following.run(address, prefix, state, awaits, rate or 0.0, timeout, as_json)
        return 0
    if state is not None:
        raise FadecastError("--state is for --follow; add that, or leave it out")
    if telemetry:
        if check or signal or faults != Faults(seed=seed):
            raise FadecastError(
                "--check, --signal and the faults act on measurements; leave them out, or leave "
                "out --telemetry to send the log's estimates"
            )
        logs, settings = _logs(inputs, simulated, seed, copies, name)
        progress = _Progress(None, "sample")
        player = Player((each.battery for each in logs), awaits, timeout, on_tick=progress.report)
        player.play(address, prefix, bursts(logs, settings, rate or 0.0, speed))
        _warn_of_reasons(logs)
        _report(player, progress, as_json)
        return 0
    recordings = read_or_simulate(
        inputs, unit, simulated, seed, [*dict.fromkeys([*signals, *asked])]
    )
    check_signals(recordings, asked)
    if len(recordings) * copies > _MOST_BATTERIES:
        raise FadecastError(f"that makes over {_MOST_BATTERIES:,} batteries; give fewer --copies")
    sent = options.with_settings(recordings, profile=name, **inputs.settings)
    sent = schedule.copied(sent, copies)
    if speed is None:
        stream = schedule.at_rate(sent, faults, rate or 0.0)
    else:
        stream = schedule.at_speed(sent, faults, speed)

    progress = _Progress(sum(len(each.measurements) for each in sent))
    player = Player((each.battery for each in sent), awaits, timeout, on_tick=progress.report)
    if check:
        from fadecast.cli.check import Check

        if inputs.until is not None:
            recordings = read_or_simulate(replace(inputs, until=None), unit, simulated, seed)
        checker = Check(schedule.copied(recordings, copies))
        player.on_forecast = checker.hear
    player.play(address, prefix, stream)
    _report(player, progress, as_json)
    if not check:
        return 0
    known = [name for name, account in player.accounts.items() if account.held_before]
    return _judge(checker.verdict(known), max_error, min_coverage, as_json)


def read_or_simulate(
    inputs: Inputs,
    unit: "Unit | None",
    simulated: int | None,
    seed: int = 0,
    signals: Sequence[str] = (),
) -> "list[Recording]":
    from fadecast_replay.simulated import simulated_fleet

    if bool(inputs.paths) == bool(simulated):
        raise FadecastError("give either files to replay, or --simulated N for simulated batteries")
    if not simulated:
        return inputs.read(unit, signals)
    fleet = simulated_fleet(simulated, seed)
    ratings.check_scale(fleet, inputs.settings)
    if unknown := set(inputs.battery or ()) - {each.battery for each in fleet}:
        known = f"{fleet[0].battery} to {fleet[-1].battery}"
        raise FadecastError(f"there is no battery {min(unknown)!r}; give a PATH, or one of {known}")
    if (until := inputs.until) is not None:
        if not until >= 1:
            raise FadecastError(f"--until is {until:g}; simulated batteries start at cycle 1")
        fleet = [
            replace(each, measurements=[m for m in each.measurements if (m.cycle or 0) <= until])
            for each in fleet
        ]
    return [each for each in fleet if not inputs.battery or each.battery in inputs.battery]


def _logs(
    inputs: Inputs, simulated: int | None, seed: int, copies: int, profile: str | None
) -> "tuple[list[Log], dict[str, Any]]":
    """The logs to send, and the settings that go with them."""
    from fadecast.cli.telemetry_logs import SimulatedRows, log_of
    from fadecast_replay.schedule import copy_names
    from fadecast_replay.simulated_pack import RATED_AH, Row

    if bool(inputs.paths) == bool(simulated):
        raise FadecastError("give either files to replay, or --simulated N for simulated batteries")
    settings = inputs.settings | ({"profile": profile} if profile else {})
    found: Sequence[tuple[str, Iterable[Row]]]
    if simulated:
        names = copy_names("simulated-home", simulated)
        found = [(name, SimulatedRows(seed + at)) for at, name in enumerate(names)]
        settings = {"rated_ah": RATED_AH} | settings
    else:
        found = inputs.samples()
    if len(found) * copies > _MOST_LOGS:
        raise FadecastError(f"that makes over {_MOST_LOGS:,} batteries; give fewer --copies")
    logs = [
        log_of(n, rows, settings) for battery, rows in found for n in copy_names(battery, copies)
    ]
    return logs, settings


def _warn_of_reasons(logs: "list[Log]") -> None:
    from fadecast.cli.telemetry_logs import reason_of

    reasons = {reason: each.battery for each in reversed(logs) if (reason := reason_of(each))}
    for reason, battery in list(reasons.items())[:_MOST_WARNINGS]:
        log.warning("%s: %s", battery, reason)


def _report(player: "Player", progress: "_Progress", as_json: bool) -> None:
    if forecasts := [each.forecast for each in player.accounts.values() if each.forecast]:
        table.print_all(forecasts, as_json)
    if player.rejections:
        raise FadecastError(player.rejections)
    progress.finish(player)


def _awaits(each_forecast: bool, no_confirm: bool) -> "Awaits":
    if each_forecast and no_confirm:
        raise FadecastError("--wait and --check need the daemon's answers; leave out --no-confirm")
    return "forecasts" if each_forecast else "broker" if no_confirm else "receipts"


def _profile(given: str | None, needs_unit: bool) -> "tuple[str | None, Unit | None, list[str]]":
    """Its name, the unit of --until, and its signals. A bare name may be the daemon's own."""
    if given is None:
        return None, None, []
    path = Path(given)
    is_file = path.is_file() or path.suffix == ".json" or path.name != given
    if is_file or needs_unit:
        from fadecast.engine.profile import Profile, built_in_names

        if is_file or given in built_in_names():
            loaded = Profile.load(given)
            return loaded.name, loaded.unit, loaded.signals
    return given, None, []


def _judge(
    verdict: "Verdict", max_error: float | None, min_coverage: float | None, as_json: bool
) -> int:
    failures = verdict.failures(max_error, min_coverage)
    summary = {"check": verdict._asdict() | {"passed": not failures}}
    print(json.dumps(summary) if as_json else verdict, flush=True)
    if failures:
        log.error("the check failed: %s", ", and ".join(failures))
    return 1 if failures else 0


class _Progress:
    def __init__(self, total: int | None, noun: str = "measurement") -> None:
        self._of_total, self._noun = "" if total is None else f" of {total:,}", noun
        self._outcome = "stored" if noun == "measurement" else "taken"
        self._started = self._reported_at = time.monotonic()
        self._reported = (0, 0)

    def report(self, player: "Player") -> None:
        counts = player.sent, player.stored
        due = time.monotonic() >= self._reported_at + _SECONDS_BETWEEN_REPORTS
        if due and counts != self._reported and (player.stored or player.awaits == "broker"):
            self._reported_at, self._reported = time.monotonic(), counts
            sent, stored = (f"{count:,}" for count in counts)
            log.info("sent %s%s, %s %s", sent, self._of_total, self._outcome, stored)

    def finish(self, player: "Player") -> None:
        sent = table.counted(player.sent, self._noun)
        batteries = table.counted(len(player.accounts), "battery")
        outcome = "the broker has them" if player.awaits == "broker" else f"all are {self._outcome}"
        again = f" ({player.resent:,} had to be sent again)" if player.resent else ""
        seconds = time.monotonic() - self._started
        log.info("sent %s for %s in %.1f s; %s%s", sent, batteries, seconds, outcome, again)
