"""The daemon's writer on a bare store, with no loop and no forecasts."""

import json

from fadecast.daemon.ingest.batch import BatchWriter, Submission
from fadecast.daemon.ingest.battery_log import Rules
from fadecast.daemon.ingest.group_settings import GroupChange
from fadecast.daemon.metrics import Metrics
from fadecast.daemon.profiles import Profiles
from fadecast.engine.intake.ages import ages_of
from fadecast.messages import SettingsChange

PROFILES = Profiles([], None)


def at(cycle, capacity_ah=1.0, **more):
    return {"cycle": cycle, "capacity_ah": capacity_ah, **more}


class Books:
    """Unless another is named, the battery is `a`."""

    def __init__(self, store, max_batteries=1000, max_readings=1000):
        self.store = store
        rules = Rules(PROFILES, max_readings)
        self.writer = BatchWriter(store, rules, max_batteries, Metrics())

    def send(self, *contents, battery="a", retained=False):
        """Commits the messages as one batch, and returns their rejection codes."""
        batch = [Submission.parse(battery, json.dumps(c).encode(), retained) for c in contents]
        self.writer.commit(batch, {})
        return [each.refusal and each.refusal.code for each in batch]

    def patch(self, battery="a", **change):
        self.writer.edit(battery, lambda log: log.change_settings(SettingsChange(**change)))

    def patch_group(self, name, **change):
        with self.store.database.writing():
            GroupChange(self.store, PROFILES, name, SettingsChange(**change)).commit()

    def delete(self, age):
        self.writer.edit("a", lambda log: log.remove_reading(age))

    def replace(self, at=None, battery="a", **change):
        """Returns the id of the retired life."""
        return self.writer.replace(battery, at, SettingsChange(**change))[0].name

    def head_of(self, battery):
        return self.store.log.heads([battery])[battery]

    def held_by(self, battery):
        """Its values by their ages."""
        head = self.head_of(battery)
        readings = self.store.log.readings(battery, head.revision)
        assert len(readings) == head.readings
        return {round(age, 6): each.value for age, each in ages_of(readings, head.settings)}

    @property
    def head(self):
        return self.head_of("a")

    @property
    def held(self):
        readings = self.store.log.readings("a", self.head.revision)
        assert len(readings) == self.head.readings
        return {reading.age: reading.capacity_ah for reading in readings}
