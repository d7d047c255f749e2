"""python -m tests.soak [--kills 1000] [--seed 0]. Needs Linux, Mosquitto and PostgreSQL."""

import argparse
import json
import logging
import os
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from random import Random

from tests.soak import checks
from tests.soak.cluster import Cluster
from tests.soak.learning import Learning
from tests.soak.traffic import LEARNED_GROUP, Traffic
from tests.support.listener import Listener

_PATIENCE_S = 300.0
_SETTLES_WITHIN_S = 60.0
_BURST = 20
_ROUND = 250  # kills


def victims(kills, servers, draws):
    """Yields each victim, and whether the instance that learns is being spared.

    It is, with the store, for the last third of each round. Else no learning would ever finish.
    """
    daemons = [name for name in servers if name.startswith("daemon")]
    store = ["postgres"] * 4 if "postgres" in servers else daemons * 2
    anyone, others = [*store, "broker", "broker", *daemons], ["broker", *daemons[1:]]
    length = min(kills, _ROUND)
    for number in range(kills):
        spared = number % length >= length * 2 / 3
        yield draws.choice(others if spared else anyone), spared


class Soak:
    def __init__(self, cluster, traffic, seed):
        self.cluster, self.traffic, self.draws = cluster, traffic, Random(seed)
        self.learning = Learning(cluster.instances[0], traffic, seed)
        self.kills, self.faults = Counter(), []
        self._receipts_checked = 0

    def begin(self):
        """Learns one profile in peace, so that there are versions to change between."""
        self.traffic.send_first_vans()
        self._until(lambda: self.traffic.answered, "the first receipts")
        self.learning.learn(LEARNED_GROUP)
        self._until(self.learning.is_idle, "the first profile", every_s=0.5)
        attempt = self.learning.attempts()[LEARNED_GROUP]
        assert attempt["state"] == "adopted", f"the first profile was not adopted: {attempt}"
        self.learning.start()

    def strike(self, name):
        """Kills amid a burst or at its first receipt, and sends more while the victim is down."""
        traffic, server, draws = self.traffic, self.cluster.servers[name], self.draws
        traffic.send_telemetry()
        traffic.send(_BURST)
        heard, at_a_receipt = len(traffic.receipts), draws.random() < 0.5
        deadline = time.monotonic() + (0.5 if at_a_receipt else draws.expovariate(1 / 0.02))
        while time.monotonic() < deadline and not (at_a_receipt and len(traffic.receipts) > heard):
            traffic.listen(0.001)
        server.kill()
        self.kills[name.split()[0]] += 1
        traffic.send(_BURST)
        self._listen(draws.uniform(0, 0.05))
        server.start()
        # At once, before the broker's redelivery can make good what was answered too early.
        fresh = traffic.receipts[self._receipts_checked :]
        self._receipts_checked += len(fresh)
        self.faults += checks.lost(self.cluster.place, fresh)
        if draws.random() < 0.5:  # Else the next kill falls into the recovery.
            heard = len(traffic.receipts)
            self._until(lambda: traffic.answered or len(traffic.receipts) > heard, "a receipt")

    def end(self, stale_forecast):
        cluster, traffic, learning = self.cluster, self.traffic, self.learning
        learning.stop()
        self._until(lambda: traffic.answered, "the last receipts")
        self._until(lambda: all(each.ready() for each in cluster.instances), "readiness", 0.5)
        self._until(learning.is_idle, "the end of learning", every_s=0.5)
        self.attempts, self.estimates = learning.attempts(), checks.stored_estimates(cluster.place)
        fleet = traffic.sent | self.estimates
        expected = checks.offline_forecasts(cluster.instances[0], fleet, self.attempts)
        deadline = time.monotonic() + _SETTLES_WITHIN_S
        while (unequal := checks.unequal(cluster.broker.url, expected)) and not self.faults:
            if time.monotonic() > deadline:
                break
        if stale_forecast:
            self._retain(expected["first-0"] | {"revision": 1, "measurements": 1})
            unequal = checks.unequal(cluster.broker.url, expected)
        self.faults += checks.lost(cluster.place, traffic.receipts) + unequal + traffic.rejections
        self.faults += checks.wrong_estimates(self.estimates) + checks.tracebacks(cluster.instances)

    def report(self):
        traffic, learned = self.traffic, sum(bool(a["version"]) for a in self.attempts.values())
        return {
            **{f"kills of {name}": count for name, count in sorted(self.kills.items())},
            "measurements with a receipt": len(traffic.receipts),
            "sent again for want of one": traffic.resent,
            "telemetry samples": traffic.samples,
            "estimates from them": sum(map(len, self.estimates.values())),
            **self.learning.accepted,
            "learned profiles in use at the end": learned,
            "forecasts compared with offline": len(traffic.sent) + len(self.estimates),
        }

    def _retain(self, forecast):
        with Listener(self.cluster.broker.url) as other:
            topic = f"fadecast/{forecast['battery']}/rul"
            other.client.publish(topic, json.dumps(forecast), 1, retain=True).wait_for_publish()

    def _listen(self, seconds):
        deadline = time.monotonic() + seconds
        while (left_s := deadline - time.monotonic()) > 0:
            self.traffic.listen(left_s)

    def _until(self, condition, what, every_s=0.02):
        deadline = time.monotonic() + _PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            self.cluster.supervise()
            self._listen(every_s)


def run(asked, folder):
    """Returns the faults."""
    with Cluster(folder, asked.setup, lazy_commits=asked.sabotage == "commits") as cluster:
        cluster.start()
        with closing(Traffic(cluster.broker.url, asked.seed)) as traffic:
            soak = Soak(cluster, traffic, asked.seed)
            soak.begin()
            started = time.monotonic()
            plan = victims(asked.kills, cluster.servers, Random(asked.seed))
            for number, (victim, soak.learning.spared) in enumerate(plan, 1):
                soak.strike(victim)
                minutes = (time.monotonic() - started) / 60
                if minutes > asked.minutes and number < asked.kills:
                    print(f"Out of time after {number} of {asked.kills} kills; checking those.")
                    break
                if number % 50 == 0 or number == asked.kills:
                    print(f"{number} kills in {minutes:.1f} min, {len(soak.faults)} lost")
            soak.end(stale_forecast=asked.sabotage == "forecast")
    for what, count in soak.report().items():
        print(f"{count:>9,} {what}")
    return list(dict.fromkeys(soak.faults))


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--minutes", type=float, default=120, help="no more kills after this long")
    parser.add_argument("--seed", type=int, default=0, help="of the data and the order of kills")
    parser.add_argument(
        "--setup",
        choices=["standby", "share", "sqlite"],
        default="standby",
        help="two instances on PostgreSQL, without or with --share; or one on SQLite",
    )
    parser.add_argument(
        "--sabotage",
        choices=["commits", "forecast"],
        help="makes it fail: with synchronous_commit off, or with a stale retained forecast",
    )
    asked = parser.parse_args()
    if asked.kills < 1 or (asked.sabotage, asked.setup) == ("commits", "sqlite"):
        parser.error("give at least one kill, and sabotage commits only on PostgreSQL")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.stdout.reconfigure(line_buffering=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    logging.disable(logging.WARNING)
    folder = Path(tempfile.mkdtemp(prefix="fadecast-soak-"))
    print(f"The logs are in {folder}, and stay there if it fails.")
    if faults := run(asked, folder):
        sys.exit("\n".join([f"FAILED, with {len(faults):,} faults:", *faults[:20]]))
    shutil.rmtree(folder)
    print("Passed: nothing with a receipt is lost, and every forecast equals offline.")


if __name__ == "__main__":
    main()
