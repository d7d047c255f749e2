from tests.support.telemetry import as_messages, log
from tests.web.site import site_in


def test_a_device_is_listed_with_its_reason_until_its_first_estimate(tmp_path):
    messages = as_messages(log(1), rated_ah=100)
    with site_in(tmp_path) as site:
        first = site.post("batteries/home/telemetry", json=messages[0]).json()
        assert (first["samples"], first["estimates"]) == (1, 0)
        listed = {"battery": "home", "reason": first["reason"], "has_readings": False}
        [device] = site.read("devices")["items"]
        assert listed.items() <= device.items()
        assert site.get("batteries/home").status_code == 404

        rest = site.post("batteries/home/telemetry", json=messages[1:]).json()
        assert rest == {"samples": 719, "estimates": 1, "reason": None}
        assert site.read("devices")["items"] == []
        assert 85 < site.read("batteries/home")["soh_percent"] < 89

        refused = site.post("batteries/a b/telemetry", json=messages[0])
        assert (refused.status_code, refused.json()["code"]) == (422, "bad_battery_id")
