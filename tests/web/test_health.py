import re
import subprocess
from contextlib import closing
from pathlib import Path

import httpx
import pytest
from openapi_spec_validator import validate
from prometheus_client.parser import text_string_to_metric_families

from fadecast.daemon.app import Daemon
from fadecast.daemon.config.settings import load_settings
from fadecast.errors import FadecastError
from fadecast.web.server import HttpServer
from tests.support.needs import program
from tests.support.servers import Mosquitto, until
from tests.web.site import aged, assert_refused, site_in

API_PAGE = Path(__file__).parents[2] / "docs" / "api.md"


def families(site):
    return list(text_string_to_metric_families(site.get(f"{site.url}/metrics").text))


def samples(site):
    found = (sample for family in families(site) for sample in family.samples)
    return {(each.name, *each.labels.values()): each.value for each in found}


def test_before_its_start_the_daemon_is_alive_but_not_ready(tmp_path):
    settings = load_settings(environment=False, data_dir=tmp_path, http="127.0.0.1:0")
    daemon = Daemon(settings)
    server = HttpServer(daemon, settings)
    server.start()
    try:
        with closing(httpx.Client(base_url=server.url, trust_env=False, timeout=60)) as client:
            assert client.get("/healthz").json() == {"ok": True, "reasons": []}
            assert client.head("/readyz").status_code == 503
            answer = client.post("/api/v1/batteries/early/measurements", json=aged(10))
            assert_refused(answer, 503, "unavailable")
            assert "Retry-After" in answer.headers
    finally:
        server.stop()
        daemon.stop()


def test_without_its_broker_it_is_not_ready_and_says_why(tmp_path):
    with Mosquitto(tmp_path) as broker, site_in(tmp_path / "data", broker=broker.url) as site:
        ready = f"{site.url}/readyz"
        assert samples(site)["fadecast_broker_connected",] == 1
        broker.kill()
        until(lambda: site.get(ready).status_code == 503, "the loss to be noticed")
        assert broker.url in site.get(ready).json()["reasons"][0]
        assert site.get(f"{site.url}/healthz").status_code == 200
        assert samples(site)["fadecast_broker_connected",] == 0
        broker.start()
        until(lambda: site.get(ready).status_code == 200, "the daemon to be ready again")


def test_a_taken_port_gets_one_line(site, tmp_path):
    taken = site.url.removeprefix("http://")
    with (
        pytest.raises(FadecastError, match=f"HTTP on {taken}.*in use.*--http"),
        site_in(tmp_path, http=taken),
    ):
        pass


def test_metrics_count_what_happened_and_cap_the_gauges(tmp_path):
    with site_in(tmp_path, battery_gauges=2) as site:
        forecasts = {age: site.add(f"at-{age}", aged(age)) for age in (100, 800, 1100)}
        site.post("batteries/at-100/measurements", content=b"{")
        found = samples(site)
    assert found["fadecast_measurements_stored_total",] == 200
    assert found["fadecast_messages_received_total", "http"] == 4
    assert found["fadecast_rejected_total", "not_json"] == 1
    assert found["fadecast_http_requests_total", "400"] == 1
    assert found["fadecast_batteries", "end_of_life"] == 1
    gauged = {key[1]: value for key, value in found.items() if key[0].endswith("soh_percent")}
    assert gauged == {f"at-{age}": forecasts[age]["soh_percent"] for age in (800, 1100)}
    assert found["fadecast_battery_rul", "at-800", "p50", "cycle"] == forecasts[800]["rul"]["p50"]
    assert found["fadecast_batteries_without_gauges",] == 1


def test_by_default_no_metric_names_a_battery(site):
    site.add("private", aged(100))
    assert "private" not in site.get(f"{site.url}/metrics").text
    assert all(family.name.startswith("fadecast_") for family in families(site))


def test_the_openapi_document_is_valid(site):
    validate(site.read(f"{site.url}/openapi.json"))


def test_the_documented_requests_succeed(site):
    program("curl")
    example = re.search(r"```sh\n(.*?)```", API_PAGE.read_text(), re.DOTALL)[1]
    script = example.replace("http://127.0.0.1:8080", site.url)
    subprocess.run(["sh", "-ec", script.replace("curl", "curl -sf --noproxy '*'")], check=True)
    assert site.read("batteries/rack-7")["eol_ah"] == 70


def test_the_reference_page_has_every_route_and_metric(site):
    page = API_PAGE.read_text()
    for path in site.read(f"{site.url}/openapi.json")["paths"]:
        assert f"{path.removeprefix('/api/v1')}`" in page
    for family in families(site):
        if not re.search("_process_|_created$", family.name):
            assert re.search(rf"`{family.name}(_total)?[`{{]", page), family.name
