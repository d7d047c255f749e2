"""Any run of sends, repeats, corrections, deletions and restarts ends as a clean offline run."""

import tempfile
from contextlib import ExitStack

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from fadecast.daemon.app import NotFoundError
from fadecast.messages import SettingsChange
from tests.support.fleet import figures, offline, running, submit
from tests.support.listener import Listener
from tests.support.servers import until

batteries = st.sampled_from(["a", "b"])
cycles = st.integers(1, 12)
errors = st.sampled_from([0.0, 0.004, -0.3])


class Model:
    """What the contract says that one battery holds."""

    def __init__(self):
        self.capacities, self.delivered, self.settings = {}, [], {}
        self._last = None, None

    def take(self, measurement):
        if measurement not in self.delivered:
            self.delivered.append(measurement)
            self.capacities[measurement["cycle"]] = measurement["capacity_ah"]

    def forecast(self, name):
        held = sorted(self.capacities.items())
        sent = [{"cycle": c, "capacity_ah": ah, **self.settings} for c, ah in held]
        if sent != self._last[0]:
            self._last = sent, offline(name, sent)
        return self._last[1]


class Machine(RuleBasedStateMachine):
    def __init__(self, broker_url, store_url):
        super().__init__()
        self.opened, self.serving = ExitStack(), ExitStack()
        folder = self.opened.enter_context(tempfile.TemporaryDirectory())
        prefix = f"run{folder[-8:]}"
        self.client = self.opened.enter_context(Listener(broker_url, prefix))
        self.start = lambda: running(
            folder, broker_url, store=store_url, prefix=prefix, cached_filters=1
        )
        self.daemon = self.serving.enter_context(self.start())
        self.models = {"a": Model(), "b": Model()}
        self.sent = 0

    def teardown(self):
        self.serving.close()
        self.opened.close()

    def measurement(self, cycle, error):
        self.sent += 1
        return {"id": self.sent, "cycle": cycle, "capacity_ah": 1 - 0.004 * cycle + error}

    @rule(name=batteries, cycle=cycles, error=errors)
    def send_or_correct(self, name, cycle, error):
        measurement = self.measurement(cycle, error)
        self.client.send(name, measurement)
        until(lambda: measurement["id"] in self.client.receipts)
        self.models[name].take(measurement)

    @rule(name=batteries, count=st.integers(1, 5), error=errors)
    def extend(self, name, count, error):
        last = max(self.models[name].capacities, default=0)
        array = [self.measurement(last + 1 + step, error) for step in range(count)]
        submit(self.daemon, name, array)
        for measurement in array:
            self.models[name].take(measurement)

    @precondition(lambda self: self.models["a"].delivered)
    @rule(data=st.data())
    def redeliver(self, data):
        measurement = data.draw(st.sampled_from(self.models["a"].delivered))
        assert submit(self.daemon, "a", measurement).stored == 0

    @rule(name=batteries, cycle=cycles)
    def delete_a_reading(self, name, cycle):
        if self.models[name].capacities.pop(cycle, None) is None:
            with pytest.raises(NotFoundError):
                self.daemon.remove_reading(name, cycle)
        else:
            self.daemon.remove_reading(name, cycle)

    @precondition(lambda self: self.models["a"].delivered)
    @rule()
    def remove(self):
        self.daemon.remove("a")
        self.models["a"] = Model()

    @precondition(lambda self: self.models["a"].delivered)
    @rule(eol_percent=st.sampled_from([70.0, 97.0, None]))
    def change_settings(self, eol_percent):
        self.daemon.change_settings("a", SettingsChange(eol_percent=eol_percent))
        self.models["a"].settings = {"eol_percent": eol_percent}

    @rule()
    def restart(self):
        self.serving.close()
        self.daemon = self.serving.enter_context(self.start())

    @invariant()
    def forecasts_follow_the_model(self):
        for name, model in self.models.items():
            if model.capacities:
                expected = model.forecast(name)
                assert figures(self.daemon.forecast(name)) == expected
                self.client.forecast(name, **expected)
            else:
                until(lambda name=name: self.client.heard(name, "rul")[-1:] in ([], [""]))
            revisions = [each["revision"] for each in self.client.heard(name, "rul") if each]
            assert revisions == sorted(revisions)


@pytest.mark.parametrize("shared", [False, True], ids=["sqlite", "postgres"])
def test_any_history_ends_as_a_clean_run(mosquitto, request, shared):
    def machine():
        store_url = request.getfixturevalue("postgres").new_database() if shared else None
        return Machine(mosquitto.url, store_url)

    steps = settings(max_examples=4 if shared else 10, stateful_step_count=30)
    run_state_machine_as_test(machine, settings=steps)
