"""The costliest bad messages: how long a rejection takes, and how much memory."""

import time
from collections.abc import Iterator

from benchmarks.serving.rig import Row, Run, peak_resident_mb
from fadecast.messages import MAX_PAYLOAD_BYTES
from fadecast.mqtt.packets import MAX_PACKET_BYTES
from tests.support.listener import Listener
from tests.support.servers import DaemonProcess, Mosquitto, until


def _filled(start: bytes, item: bytes, end: bytes) -> bytes:
    return start + item * ((MAX_PAYLOAD_BYTES - len(start + end)) // len(item)) + end


def measure(run: Run) -> Iterator[Row]:
    payloads = [
        _filled(b"", b"[", b""),
        _filled(b"[", b"{},", b"0]"),
        _filled(b"[", b"[[[[]]]],", b"0]"),
        _filled(b'{"cycle":', b"9", b"}"),
        _filled(b'{"cycle":[', b"[],", b"0]}"),
        _filled(b'{"charge":{"voltage_v":[', b'"",', b"0]}}"),
        b" " * (MAX_PACKET_BYTES - 1000),
    ]
    with (
        Mosquitto(run.folder) as broker,
        DaemonProcess(run.folder, broker=broker.url) as daemon,
        Listener(broker.url) as client,
    ):
        idle_mb, seconds = peak_resident_mb(daemon), []
        for number, payload in enumerate(payloads * (1 if run.quick else 3)):
            client.send(name := f"b{number}", payload).wait_for_publish()
            started = time.perf_counter()
            until(lambda name=name: client.heard(name, "rejected"))
            seconds.append(time.perf_counter() - started)
        peak_mb = peak_resident_mb(daemon)
    yield ["Rejections", "The slowest", "Peak memory", "Before them"]
    what = f"{len(payloads)} kinds of costly message, of 4 to 32 MiB"
    yield [what, f"{max(seconds):.2f} s", f"{peak_mb:,.0f} MB", f"{idle_mb:,.0f} MB"]
