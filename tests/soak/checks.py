"""What must hold after the kills. Each check returns the faults that it finds, as lines."""

import json
from contextlib import closing
from functools import cache

from fadecast import Profile, subscribe
from fadecast.store.store import Store, connect
from fadecast_replay.simulated_pack import RATED_AH
from tests.soak.traffic import true_pack_ah
from tests.support.fleet import figures, offline

_ESTIMATE_WITHIN = 0.03


def lost(place, receipts):
    with closing(connect(place)) as database:
        among, names = database.among({name for name, _ in receipts})
        stored = {id for (id,) in database.run(f"SELECT id FROM log WHERE battery {among}", names)}
    return [
        f"{id} has a receipt, and is not stored" for _, id in receipts if repr(id) not in stored
    ]


def stored_estimates(place):
    """By battery, as measurements. Samples that a kill cuts off are gone, so these vary."""
    with closing(connect(place)) as database:
        log = Store(database).log
        names = [name for (name,) in database.run("SELECT name FROM batteries")]
        heads = log.heads([name for name in names if name.startswith("pack-")])
        fields = ("time", "capacity_ah", "capacity_sd_ah", "signals")
        return {
            name: [
                {field: getattr(reading, field) for field in fields} | {"rated_ah": RATED_AH}
                for reading in log.readings(name, head.revision)
            ]
            for name, head in heads.items()
        }


def wrong_estimates(estimates):
    return [
        f"{name} was estimated at {each['capacity_ah']} Ah, and has {true_ah:.1f}"
        for name, measurements in estimates.items()
        for each in measurements
        if abs(each["capacity_ah"] / (true_ah := true_pack_ah(each["time"])) - 1) > _ESTIMATE_WITHIN
    ] or ([] if estimates else ["the telemetry gave no estimate"])


def offline_forecasts(instance, fleet, attempts):
    """Each battery must end on the version in use of its group's profile, if it has one."""

    @cache
    def profile_of(group):
        if not (version := attempts.get(group, {}).get("version")):
            return Profile.load("generic"), None
        content = json.loads(instance.request(f"/api/v1/profiles/{group}/download")[1])
        return Profile.model_validate(content).model_copy(update={"name": group}), version

    forecasts = {}
    for name, measurements in fleet.items():
        profile, version = profile_of(measurements[0].get("group"))
        in_order = sorted(measurements, key=lambda each: each.get("cycle") or each["time"])
        forecasts[name] = offline(name, in_order, profile) | {"profile_version": version}
    return forecasts


def unequal(url, expected):
    """Compares what the broker retains with the forecasts of an offline run."""
    with subscribe(url, timeout_s=2.0) as forecasts:
        retained = {each.battery: figures(each) for each in forecasts}
    faults = [f"{name} has no retained forecast" for name in expected.keys() - retained.keys()]
    for name, forecast in retained.items():
        wanted = expected.get(name, {})
        if fields := [key for key, value in forecast.items() if wanted.get(key) != value]:
            faults.append(f"{name} differs from offline in {', '.join(fields)}")
    return faults


def tracebacks(instances):
    return [f"{each.log_file} holds a traceback" for each in instances if "Traceback" in each.log]
