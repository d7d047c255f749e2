"""An array of 10,000 old measurements, then a late one, while another battery is being served."""

import time
from collections.abc import Iterator
from itertools import count
from statistics import median

from benchmarks.serving.rig import Row, Run, Sender
from tests.support.fleet import fading
from tests.support.servers import Mosquitto

_LENGTH = 10_000
_PAUSE_S = 0.005


def measure(run: Run) -> Iterator[Row]:
    runs: dict[str, list[tuple[float, list[float]]]] = {}
    with (
        Mosquitto(run.folder) as broker,
        run.daemon("Fadecast", broker.url),
        Sender(broker.url, "Fadecast") as sender,
    ):
        others = count(1)
        for name in (f"old{n}" for n in range(2 if run.quick else 5)):
            cell = fading(name, _LENGTH + 1, life=12_000)
            late = cell.pop(10)
            for what, content in [
                (f"An array of {_LENGTH:,} old measurements", cell),
                ("One late reading in that history", late),
            ]:
                answer = name, cell[-1]["cycle"]
                sender.answered.pop(answer, None)
                sent_at, waits = sender.send(name, content), []
                while answer not in sender.answered:
                    waits.append(_serve_another(sender, next(others)))
                runs.setdefault(what, []).append((sender.answered[answer] - sent_at, waits))
    yield ["A long history", "Until its forecast", "Another battery's median wait", "Its longest"]
    for what, results in runs.items():
        waits_ms = [1e3 * wait for _, waits in results for wait in waits]
        seconds = median(seconds for seconds, _ in results)
        yield [what, f"{seconds:.2f} s", f"{median(waits_ms):.0f} ms", f"{max(waits_ms):.0f} ms"]


def _serve_another(sender: Sender, cycle: int) -> float:
    sent_at = sender.send("other", {"cycle": cycle, "capacity_ah": 1.1 - 1e-4 * cycle})
    waited = sender.wait_for([("other", cycle)]) - sent_at
    time.sleep(_PAUSE_S)
    return waited
