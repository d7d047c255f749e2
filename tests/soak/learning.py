"""A user who keeps asking the daemon to learn profiles, and to change their versions."""

import json
import threading
from collections import Counter
from random import Random

from tests.soak.traffic import LEARNED_GROUP

_ASK_EVERY_S = 6.0


class Learning(threading.Thread):
    """Most requests are cut short by a kill. With `spared` set, it asks only to learn."""

    def __init__(self, instance, traffic, seed):
        super().__init__(daemon=True)
        self.spared, self.accepted = False, Counter()
        self._instance, self._traffic, self._draws = instance, traffic, Random(seed)
        self._stopping = threading.Event()

    def learn(self, group):
        if self._ask("", "POST", {"name": group, "group": group}):
            self.accepted["attempts to learn"] += 1

    def attempts(self):
        """The last attempt for each profile, or None if the daemon does not answer."""
        status, text = self._instance.request("/api/v1/profiles")
        return {a["name"]: a for a in json.loads(text)["attempts"]} if status == 200 else None

    def is_idle(self):
        attempts = self.attempts()
        return attempts is not None and all(a["state"] != "learning" for a in attempts.values())

    def run(self):
        version = 1
        while not self._stopping.wait(self._draws.uniform(0, _ASK_EVERY_S)):
            groups = self._traffic.complete_groups
            if groups and (self.spared or self._draws.random() < 0.2):
                self.learn(groups[-1])
            elif self._ask(f"/{LEARNED_GROUP}", "PATCH", {"version": 1 - version}):
                self.accepted["changes of version"] += 1
                version = 1 - version

    def stop(self):
        self._stopping.set()
        self.join()

    def _ask(self, path, method, body):
        return self._instance.request(f"/api/v1/profiles{path}", method, body)[0] in (200, 202)
