"""The tables, as the statements that lead from each version to the next.

A new store runs them all, so it equals one that was upgraded. Never change a released version.
`{name}`, `{bytes}` and `{clustered}` stand for what `Database.dialect` says.
"""

_VERSION_1 = [
    # Small facts by key: the version, the store's id, profiles in use, and the state of sources.
    "CREATE TABLE notes (key {name} PRIMARY KEY, value TEXT NOT NULL) {clustered}",
    # Narrow, so that even a search through every battery is quick.
    """CREATE TABLE batteries (
        name {name} PRIMARY KEY,
        settings TEXT NOT NULL,
        profile {name} NOT NULL,
        group_name {name},
        revision BIGINT NOT NULL,
        entries BIGINT NOT NULL,
        readings BIGINT NOT NULL,
        top_clocked SMALLINT NOT NULL,
        top_slot FLOAT8 NOT NULL,
        newest_age FLOAT8,
        newest_time FLOAT8,
        shifted SMALLINT NOT NULL,
        seen_at FLOAT8 NOT NULL,
        forecast_revision BIGINT NOT NULL DEFAULT 0,
        published_revision BIGINT NOT NULL DEFAULT 0,
        published_status TEXT,
        status {name},
        urgency FLOAT8,
        soh_percent FLOAT8,
        rul FLOAT8,
        age FLOAT8
    ) {clustered}""",
    """CREATE TABLE log (
        battery {name} NOT NULL,
        clocked SMALLINT NOT NULL,
        slot FLOAT8 NOT NULL,
        number BIGINT NOT NULL,
        revision BIGINT,
        id TEXT,
        sent TEXT,
        arrived_at FLOAT8 NOT NULL,
        age FLOAT8,
        capacity_ah FLOAT8,
        soh_percent FLOAT8,
        time FLOAT8,
        rest_s FLOAT8,
        charge TEXT,
        PRIMARY KEY (battery, clocked, slot, number)
    ) {clustered}""",
    """CREATE TABLE forecasts (
        battery {name} PRIMARY KEY,
        time_now FLOAT8,
        seconds_a_unit FLOAT8,
        content TEXT NOT NULL
    )""",
    """CREATE TABLE snapshots (
        battery {name} PRIMARY KEY,
        revision BIGINT NOT NULL,
        top_clocked SMALLINT NOT NULL,
        top_slot FLOAT8 NOT NULL,
        content {bytes} NOT NULL
    )""",
    "CREATE INDEX batteries_unpublished ON batteries (name) WHERE published_revision <> revision",
    "CREATE INDEX batteries_by_urgency ON batteries (urgency, name) WHERE status IS NOT NULL",
    "CREATE INDEX batteries_by_health ON batteries (soh_percent, name) WHERE status IS NOT NULL",
    "CREATE INDEX batteries_by_last_seen ON batteries (seen_at, name) WHERE status IS NOT NULL",
    "CREATE INDEX batteries_by_status ON batteries (status) WHERE status IS NOT NULL",
    "CREATE INDEX batteries_by_group ON batteries "
    "(group_name, status) WHERE group_name IS NOT NULL",
]

# Instances of version 1 may still be running on a shared store, so this only adds.
# Readers lock `batteries` first, and so must this, or the two could deadlock.
_VERSION_2 = [
    # The settings that version 1 does not know, and would fail on.
    "ALTER TABLE batteries ADD COLUMN more_settings TEXT",
    # For each setting, the slot of the measurement that set it.
    "ALTER TABLE batteries ADD COLUMN set_at TEXT",
    "CREATE INDEX batteries_removed ON batteries (seen_at) WHERE entries = 0",
    # As JSON, the fields of a reading that have no column.
    "ALTER TABLE log ADD COLUMN more TEXT",
    # See `lives.pack_life`. A join with `forecasts` would double the time that a group takes.
    "ALTER TABLE batteries ADD COLUMN life {bytes}",
    # The last attempt to learn each profile, and the version of it that is in use.
    """CREATE TABLE profiles (
        name {name} PRIMARY KEY,
        version BIGINT NOT NULL,
        state TEXT NOT NULL,
        reason TEXT NOT NULL,
        started_at FLOAT8 NOT NULL,
        finished_at FLOAT8,
        progress FLOAT8 NOT NULL,
        report TEXT NOT NULL,
        move TEXT
    )""",
    """CREATE TABLE profile_versions (
        name {name} NOT NULL,
        version BIGINT NOT NULL,
        learned_at FLOAT8 NOT NULL,
        summary TEXT NOT NULL,
        learned_until TEXT NOT NULL,
        content TEXT NOT NULL,
        PRIMARY KEY (name, version)
    )""",
    """CREATE TABLE group_profiles (
        group_name {name} PRIMARY KEY,
        profile {name} NOT NULL,
        replaces TEXT NOT NULL
    )""",
    # A revision that only changed the profile, and so raises no alert.
    "ALTER TABLE batteries ADD COLUMN quiet_revision BIGINT",
    """CREATE TABLE past_forecasts (
        battery {name} NOT NULL,
        slot SMALLINT NOT NULL,
        step SMALLINT NOT NULL,
        age FLOAT8 NOT NULL,
        revision BIGINT NOT NULL,
        published_at FLOAT8 NOT NULL,
        profile TEXT NOT NULL,
        profile_version BIGINT,
        status TEXT NOT NULL,
        soh_percent FLOAT8 NOT NULL,
        eol_percent FLOAT8 NOT NULL,
        p05 FLOAT8,
        p25 FLOAT8,
        p50 FLOAT8,
        p75 FLOAT8,
        p95 FLOAT8,
        PRIMARY KEY (battery, slot)
    ) {clustered}""",
]

_VERSION_3 = [
    # The settings that version 2 does not know, and would fail on.
    "ALTER TABLE batteries ADD COLUMN later_settings TEXT",
    # The names of the settings that the newest measurement came with.
    "ALTER TABLE batteries ADD COLUMN carried TEXT",
    # A count that began again is overwriting the first readings.
    "ALTER TABLE batteries ADD COLUMN restarted SMALLINT",
    # As JSON, how the present life began.
    "ALTER TABLE batteries ADD COLUMN replacement TEXT",
    # Of a retired life, the battery that it was. Such a row has no status.
    "ALTER TABLE batteries ADD COLUMN retired_from {name}",
    "CREATE INDEX batteries_retired ON batteries (retired_from) WHERE retired_from IS NOT NULL",
    "ALTER TABLE batteries ADD COLUMN p_warranty_claim FLOAT8",
    "CREATE TABLE group_settings (group_name {name} PRIMARY KEY, settings TEXT NOT NULL)",
    # `number` is given after the commit, by one instance; see `events.py`.
    """CREATE TABLE events (
        battery {name} NOT NULL,
        time FLOAT8 NOT NULL,
        event {name} NOT NULL,
        number BIGINT,
        reason TEXT NOT NULL,
        soh_percent FLOAT8,
        measured_at FLOAT8,
        historic SMALLINT NOT NULL,
        PRIMARY KEY (battery, time, event)
    )""",
    "CREATE INDEX events_by_number ON events (number, time)",
    "CREATE INDEX events_by_time ON events (time)",
    # What the events have said of a battery so far. Most batteries have no row.
    """CREATE TABLE noticed (
        battery {name} PRIMARY KEY,
        status TEXT,
        maybe_replaced SMALLINT NOT NULL DEFAULT 0,
        warranty_at_risk SMALLINT NOT NULL DEFAULT 0,
        ageing_fast SMALLINT NOT NULL DEFAULT 0,
        imported_until FLOAT8
    ) {clustered}""",
    "CREATE INDEX noticed_ageing_fast ON noticed (battery) WHERE ageing_fast = 1",
    # Narrow, so that the devices are counted without reading their notes.
    "CREATE INDEX notes_of_devices ON notes (key) WHERE key >= 'device:' AND key < 'device;'",
]

MIGRATIONS = {1: _VERSION_1, 2: _VERSION_2, 3: _VERSION_3}
VERSION = max(MIGRATIONS)

BATTERY_TABLES = ["log", "forecasts", "snapshots", "past_forecasts", "events", "noticed"]
"""Their rows go, by the column `battery`, when a removed battery is purged."""
