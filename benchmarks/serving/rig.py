"""What the parts share: the echo as a process, a sender with a stopwatch, and figures of /proc."""

import json
import random
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.serving import echo
from fadecast.mqtt.broker import Broker
from tests.support.servers import DaemonProcess, Server

Message = tuple[str, dict | list[dict]]
_PATIENCE_S = 3600
_UNCONFIRMED = 400


Row = Sequence[str]


class Run(NamedTuple):
    folder: Path
    release: str | None
    quick: bool
    batteries: int | None

    @property
    def names(self) -> list[str]:
        """The daemons to measure. Each one's name is also its topic prefix."""
        return ["Fadecast", "Release"] if self.release else ["Fadecast"]

    def daemon(self, name: str, broker: str | None, *flags: str) -> DaemonProcess:
        folder = tempfile.mkdtemp(dir=self.folder)
        daemon = DaemonProcess(folder, "--prefix", name, *flags, broker=broker)
        if name == "Release":
            daemon.command[:3] = [self.release]
        return daemon

    def header(self, title: str, *peers: str) -> Row:
        others = [*self.names[1:], *peers]
        return [title, "Fadecast", *others, *(f"Over the {each.lower()}'s" for each in others)]


def row(what: str, form: str, ours: float, *others: float | None) -> Row:
    """The figures, and then ours over each of the others."""
    figures = ["" if each is None else form.format(each) for each in (ours, *others)]
    return [what, *figures, *(f"{ours / each:.2f}" if each else "" for each in others)]


class Cells:
    """Simulated cells of 1.1 Ah that are checked every 40 cycles."""

    def __init__(self) -> None:
        self._noise = random.Random(0)

    def check_up(self, battery: int, number: int) -> dict:
        cycle, life = 1 + 40 * number, 500 + battery * 37 % 400
        capacity_ah = 1.1 - 0.22 * (cycle / life) ** 1.5 + self._noise.gauss(0, 0.002)
        return {"cycle": cycle, "capacity_ah": round(capacity_ah, 5), "rated_ah": 1.1}

    def fleet(self, size: int, check_ups: int) -> list[Message]:
        return [(f"b{b}", [self.check_up(b, n) for n in range(check_ups)]) for b in range(size)]


class Echo(Server):
    def __init__(self, folder: Path, url: str, flushes: bool = False) -> None:
        port = Broker.from_url(url).port
        command = [sys.executable, echo.__file__, port, *[folder / f"echo-{port}.data"] * flushes]
        super().__init__(command, folder / f"echo-{port}-{flushes}.log")

    def ready(self) -> bool:
        return "subscribed" in self.log


class Sender:
    """Sends measurements, and notes when each battery's answer for each age arrives."""

    def __init__(self, url: str, prefix: str, hears: str = "+") -> None:
        self.answered: dict[tuple[str, float], float] = {}
        self._prefix, self._awaited = prefix, set()
        self._news, self._room = threading.Condition(), threading.Semaphore(_UNCONFIRMED)
        broker, subscribed = Broker.from_url(url), threading.Event()
        self._client = client = broker.client()
        client.max_inflight_messages = 0
        client.on_message = self._note
        client.on_publish = lambda *_: self._room.release()
        client.on_subscribe = lambda *_: subscribed.set()
        client.connect(broker.host, broker.port, keepalive=300)
        client.subscribe(f"{prefix}/{hears}/rul", 0)
        client.loop_start()
        subscribed.wait(_PATIENCE_S)

    def __enter__(self) -> "Sender":
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, battery: str, content: dict | list[dict]) -> float:
        """Returns the time at which it was sent."""
        payload = json.dumps(content)
        self._room.acquire()
        sent_at = time.perf_counter()
        self._client.publish(f"{self._prefix}/{battery}/measurement", payload, 1)
        return sent_at

    def send_all(self, messages: Iterable[Message]) -> None:
        """Returns once the broker has them all."""
        for message in messages:
            self.send(*message)
        for _ in range(_UNCONFIRMED):
            self._room.acquire()
        self._room.release(_UNCONFIRMED)

    def serve(self, messages: list[Message]) -> float:
        """Sends them, and returns the time at which each battery's last one was answered."""
        self.send_all(messages)
        return self.wait_for(last_ages(messages))

    def paced(self, messages: list[Message], a_second: float) -> list[float]:
        """Sends by the clock, whether or not answers have come. Returns each wait in seconds."""
        sent_at, started = {}, time.perf_counter()
        for index, (name, measurement) in enumerate(messages):
            time.sleep(max(0.0, started + index / a_second - time.perf_counter()))
            sent_at[name, measurement["cycle"]] = self.send(name, measurement)
        self.wait_for(sent_at)
        return [self.answered[key] - at for key, at in sent_at.items()]

    def wait_for(self, answers: Iterable[tuple[str, float]]) -> float:
        """Returns the time at which the last of them arrived."""
        answers = set(answers)
        with self._news:
            self._awaited = answers - self.answered.keys()
            if not self._news.wait_for(lambda: not self._awaited, _PATIENCE_S):
                raise TimeoutError(f"{len(self._awaited)} answers never came")
        return max(self.answered[each] for each in answers)

    def _note(self, _client, _userdata, message) -> None:
        now, content = time.perf_counter(), json.loads(message.payload)
        key = message.topic.split("/")[1], content.get("age", content.get("cycle"))
        with self._news:
            self.answered.setdefault(key, now)
            self._awaited.discard(key)
            if not self._awaited:
                self._news.notify_all()


def last_ages(messages: Iterable[Message]) -> list[tuple[str, float]]:
    ages = {
        name: (sent[-1] if isinstance(sent, list) else sent)["cycle"] for name, sent in messages
    }
    return list(ages.items())


def drain(consumer: Server, sender: Sender, backlog: list[Message]) -> tuple[float, float]:
    """Pauses the consumer while the broker queues, so that the sender's speed plays no part.

    Returns messages a second, and microseconds of the consumer's CPU for each.
    """
    with consumer.frozen():
        sender.send_all(backlog)
        cpu_before, started = cpu_s(consumer), time.perf_counter()
    seconds = sender.wait_for(last_ages(backlog)) - started
    return len(backlog) / seconds, 1e6 * (cpu_s(consumer) - cpu_before) / len(backlog)


def cpu_s(server: Server) -> float:
    """Of all its threads, the kernel's time included."""
    clock = (~server.process.pid << 3) | 2  # what clock_getcpuclockid() gives on Linux
    return time.clock_gettime(clock)


def peak_resident_mb(server: Server) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
