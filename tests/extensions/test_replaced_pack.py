"""A simulated BMS goes on sending while its pack is replaced."""

import pytest

from fadecast.messages import SettingsChange
from tests.extensions.test_systems import BATMON, _short_waits, batmon, listening, wait_for
from tests.support.servers import until

__all__ = ["_short_waits", "listening"]


def test_its_readings_go_to_the_new_life_however_it_counts(peer, listening):
    old = {65: 221, 66: 220}
    with listening(BATMON | {"in_service": "2020-01-01"}) as daemon:
        for battery in ("goes-on", "begins-again", "noticed-late"):
            for cycles, capacity_ah in old.items():
                batmon(peer, battery, cycles, capacity_ah)
            wait_for(daemon, battery, old)

        retired = [
            daemon.replace(each, None, SettingsChange())[0] for each in ("goes-on", "begins-again")
        ]
        until(lambda: peer.heard["fadecast/begins-again/rul"][-1] == "", "an empty forecast")
        batmon(peer, "goes-on", 66, 220)
        batmon(peer, "goes-on", 67, 280, 280)
        wait_for(daemon, "goes-on", {1: 280})
        for battery in ("begins-again", "noticed-late"):
            batmon(peer, battery, 0, 280, 280)
            batmon(peer, battery, 1, 280, 280)
        wait_for(daemon, "begins-again", {0: 280, 1: 280})

        wait_for(daemon, "noticed-late", old | {67: 280})
        retired.append(daemon.replace("noticed-late", 67, SettingsChange())[0])
        batmon(peer, "noticed-late", 2, 279, 279)
        wait_for(daemon, "noticed-late", {0: 280, 1: 279})

        for head in retired:
            wait_for(daemon, head.name, old)
            assert not peer.heard[f"fadecast/{head.name}/rul"]
            new = daemon.standing(head.retired_from).head
            assert new.settings.in_service == pytest.approx(new.replacement.time, abs=60)
