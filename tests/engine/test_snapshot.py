from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from fadecast import Profile
from fadecast.engine.battery import Battery
from fadecast.engine.intake.readings import Reading, Settings

PROFILE, SETTINGS = Profile.load("lfp-a123"), Settings("lfp-a123", "cycle")
READINGS = [Reading(float(cycle), 1.08 - 1e-4 * cycle) for cycle in range(1, 300)]


def snapshot():
    return Battery(PROFILE, SETTINGS, READINGS).snapshot()


def test_it_is_small_and_only_fits_its_own_profile_and_settings():
    saved = snapshot()
    assert len(saved) < 4_000
    assert Battery.restore(PROFILE, SETTINGS, saved).snapshot() == saved
    assert Battery.restore(PROFILE, replace(SETTINGS, eol_ah=0.9), saved) is None
    assert Battery.restore(Profile.load("calce-cs2"), SETTINGS, saved) is None


@given(st.data())
def test_a_damaged_one_is_dropped(data):
    saved = bytearray(snapshot())
    at = data.draw(st.integers(0, len(saved) - 1))
    assert Battery.restore(PROFILE, SETTINGS, bytes(saved[:at])) is None
    saved[at] ^= data.draw(st.integers(1, 255))
    assert Battery.restore(PROFILE, SETTINGS, bytes(saved)) is None
