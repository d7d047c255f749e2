"""The daemon corrects a battery's newest reading without replaying its history."""

import pytest

from tests.support.fleet import assert_retained, fading, metric, running, submit


@pytest.mark.parametrize("cached_filters", [1, 10], ids=["from-a-snapshot", "in-memory"])
@pytest.mark.parametrize("wild_age", [False, True])
def test_correcting_the_newest_reading_rebuilds_nothing(
    tmp_path, mosquitto, cached_filters, wild_age
):
    wild = [{"cycle": 60_000, "capacity_ah": 1.0}] * wild_age
    cells = {name: fading(name, 86, life=100) for name in "ab"}
    sent = {name: cell[:80] + wild for name, cell in cells.items()}

    def send(name, measurements):
        sent[name] += measurements
        submit(daemon, name, measurements)
        assert_retained(mosquitto.url, {name: sent[name]})

    with running(tmp_path, mosquitto.url, cached_filters=cached_filters) as daemon:
        for name, start in sent.items():
            submit(daemon, name, start)
        assert_retained(mosquitto.url, sent)
        for at in range(80, 86, 2):
            for steps in ([(at, 0.003)], [(at, -0.003)], [(at, 0), (at + 1, 0.1), (at + 1, 0)]):
                for name, cell in cells.items():
                    send(name, [off_by(cell[index], error) for index, error in steps])
        assert metric(daemon, "filter_rebuilds_total") == 2
        send("a", [off_by(cells["a"][40], 0.01), *(off_by(each, -0.2) for each in wild)])
        assert metric(daemon, "filter_rebuilds_total") == 3


def off_by(measurement, error):
    return measurement | {"capacity_ah": measurement["capacity_ah"] + error}
