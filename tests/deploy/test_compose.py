"""What the containers would run, run on this machine with the settings that Compose gives them."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest
import yaml

from tests.deploy.files import DEPLOY, environment, moved, run
from tests.support.fleet import fading, figures, offline
from tests.support.listener import Listener
from tests.support.needs import program
from tests.support.servers import DaemonProcess, Postgres, Server, free_port, is_open, until

CELL = fading("cell", 30)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    copy = tmp_path_factory.mktemp("checkout") / "deploy"
    shutil.copytree(DEPLOY, copy, ignore=shutil.ignore_patterns(".env"))
    run(copy / "make-env.sh")
    return copy


@pytest.fixture(scope="module")
def compose():
    plugin = ["docker", "compose"]
    if shutil.which("docker"):
        asked = subprocess.run([*plugin, "version"], capture_output=True)
        if asked.returncode == 0:
            return plugin
    return [program("docker-compose")]


@pytest.fixture(scope="module")
def services(compose, folder):
    return yaml.safe_load(run(*compose, "config", cwd=folder))["services"]


@pytest.fixture(scope="module")
def broker(services, folder):
    program("mosquitto_passwd")
    port, config, data = free_port(), folder / "mosquitto-config", folder / "mosquitto-data"
    places = {"/mosquitto/config": config, "/mosquitto/data": data}
    as_root = "\nuser root" if os.geteuid() == 0 else ""
    places["listener 1883"] = f"listener {port} 127.0.0.1{as_root}"
    for each in (config, data):
        each.mkdir()
    for file in (folder / "mosquitto").iterdir():
        (config / file.name).write_text(moved(file.read_text(), places))
    service = services["mosquitto"]
    command = [moved(word, places) for word in service["entrypoint"]]
    server = Server(command, folder / "mosquitto.log", env=environment(**service["environment"]))
    server.ready, server.url = lambda: is_open(port), f"mqtt://127.0.0.1:{port}"
    server.passwords = service["environment"]
    with server:
        yield server


def daemon_of(service, place, broker, **variables):
    variables = {"FADECAST_CONFIG": DEPLOY / "fadecast.toml", **variables}
    variables["FADECAST_BROKER"] = broker.url
    return DaemonProcess(
        place, broker=broker.url, env=service["environment"] | variables, forked=True
    )


def user(broker, name):
    password = broker.passwords[f"MQTT_{name.upper()}_PASSWORD"]
    return Listener(broker.url, username=name, password=password)


def test_secrets_are_private_made_once_and_required(compose, folder, tmp_path):
    secrets = (folder / ".env").read_text()
    assert (folder / ".env").stat().st_mode & 0o077 == 0
    assert len({line.split("=")[1] for line in secrets.splitlines()}) == 6
    run(folder / "make-env.sh")
    assert (folder / ".env").read_text() == secrets
    shutil.copy(folder / "compose.yaml", tmp_path)
    with pytest.raises(AssertionError, match=r"run make-env\.sh"):
        run(*compose, "config", cwd=tmp_path)


def test_mounted_files_exist_and_ports_stay_on_loopback(services):
    for file in DEPLOY.glob("compose*"):
        assert all(
            (DEPLOY / path).exists() for path in re.findall(r"- \./(.*?):", file.read_text())
        )
    ports = [port for service in services.values() for port in service["ports"]]
    assert len(ports) == 4
    assert all("127.0.0.1" in str(port) for port in ports)


def test_the_acl_lets_each_user_do_its_job_and_no_more(services, broker, tmp_path):
    anonymous = [program("mosquitto_pub"), "-L", f"{broker.url}/fadecast/a/measurement", "-n"]
    assert "not authorised" in subprocess.run(anonymous, capture_output=True, text=True).stderr
    with (
        daemon_of(services["fadecast"], tmp_path, broker),
        user(broker, "gateway") as gateway,
        user(broker, "viewer") as viewer,
    ):
        viewer.send("forged", CELL).wait_for_publish()
        gateway.client.publish("fadecast/forged/rul", "{}", 1).wait_for_publish()
        gateway.confirm("cell", CELL)
        assert figures(viewer.forecast("cell")) == offline("cell", CELL)
        assert viewer.heard("forged", "rul") == gateway.heard("forged", "stored") == []


def test_only_the_gateway_sends_telemetry_and_a_full_array_fits(services, broker, tmp_path):
    def samples(id):
        sample = {"current_a": -41.5, "voltage_v": 352.1, "soc_percent": 61, "temperature_c": 20}
        first = 1_700_000_000
        return json.dumps([sample | {"time": first + n, "id": f"{id}{n}"} for n in range(10_000)])

    with (
        daemon_of(services["fadecast"], tmp_path, broker),
        user(broker, "gateway") as gateway,
        user(broker, "viewer") as viewer,
    ):
        viewer.client.publish("fadecast/forged/telemetry", samples("v"), 1).wait_for_publish()
        gateway.client.publish("fadecast/home/telemetry", samples("g"), 1)
        until(lambda: "g9999" in gateway.receipts)
        assert gateway.receipts == {f"g{n}" for n in range(10_000)}


def test_prometheus_scrapes_the_daemon_and_every_query_finds_data(services, broker, tmp_path):
    program("prometheus")
    service, address = services["prometheus"], f"127.0.0.1:{free_port()}"
    # The metrics of notifications are by target, so there has to be one.
    notify = f'[notify]\nurls = ["json://127.0.0.1:{free_port()}"]\n'
    (toml := tmp_path / "notifying.toml").write_text(
        (DEPLOY / "fadecast.toml").read_text() + notify
    )
    with daemon_of(services["fadecast"], tmp_path, broker, FADECAST_CONFIG=toml) as daemon:
        config = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
        config["global"]["scrape_interval"] = "250ms"
        (job,) = config["scrape_configs"]
        assert job.pop("dns_sd_configs") == [{"names": ["fadecast"], "type": "A", "port": 8080}]
        job["static_configs"] = [{"targets": [daemon.http_url.removeprefix("http://")]}]

        def relocated(text):
            return re.sub(r"(/etc)?/prometheus(?!\.yml)", str(tmp_path), text)

        (tmp_path / "prometheus.yml").write_text(relocated(yaml.dump(config)))
        rules = shutil.copy(DEPLOY / "prometheus" / "alerts.yml", tmp_path)
        *shell, script = service["entrypoint"]
        script = f"{relocated(script).replace('$$', '$')} --web.listen-address={address}"
        server = Server(
            [*shell, script], tmp_path / "log", env=environment(**service["environment"])
        )

        with httpx.Client(base_url=f"http://{address}", trust_env=False, timeout=60) as client:

            def finds(query):
                query = query.replace("$__rate_interval", "1m")
                answer = client.get("/api/v1/query", params={"query": query})
                return answer.is_success and answer.json()["data"]["result"]

            server.ready = lambda: is_open(int(address.split(":")[1])) and finds("up == 1")
            panels = json.loads((DEPLOY / "grafana" / "dashboard.json").read_text())["panels"]
            queries = [target["expr"] for panel in panels for target in panel["targets"]]
            queries += re.findall(r"fadecast_\w+(?:\{.*?\})?", Path(rules).read_text())
            with server:
                for query in queries:
                    until(lambda query=query: finds(query), query)
                assert len(client.get("/api/v1/rules").json()["data"]["groups"]) == 2


def test_the_scaled_form_goes_on_without_its_first_instance(compose, folder, broker, tmp_path):
    files = ["-f", "compose.yaml", "-f", "compose.scaled.yaml"]
    scaled = yaml.safe_load(run(*compose, *files, "config", cwd=folder))["services"]
    first, worker = (scaled[name]["environment"] for name in ("fadecast", "worker"))
    assert first == worker
    assert first["PGPASSWORD"] == scaled["postgres"]["environment"]["POSTGRES_PASSWORD"]
    with Postgres() as database, user(broker, "gateway") as gateway:
        store = database.new_database()

        def instance(name):
            variables = {"FADECAST_STORE": store, "FADECAST_INSTANCE": name}
            return daemon_of(scaled[name], tmp_path / name, broker, **variables)

        with instance("fadecast") as daemon, instance("worker"):
            gateway.confirm("shared", CELL[:10])
            daemon.kill()
            gateway.send("shared", CELL[10:])
            gateway.forecast("shared", **offline("shared", CELL))
