import re
import sys
from pathlib import Path

import kubernetes_validate
import yaml

from fadecast.daemon.config.settings import load_settings
from tests.deploy.files import DEPLOY, ROOT, moved, run
from tests.support.needs import program

MANIFESTS = {
    each["kind"]: each
    for each in yaml.safe_load_all((DEPLOY / "kubernetes" / "fadecast.yaml").read_text())
}


def test_the_compose_files_follow_the_specification():
    schema = ["--builtin-schema", "vendor.compose-spec"]
    assert "ok" in run(sys.executable, "-m", "check_jsonschema", *schema, *DEPLOY.glob("compose*"))


def test_each_alert_fires_on_its_fault_and_not_before():
    tests = Path(__file__).with_name("alerts_test.yml")
    assert "SUCCESS" in run(program("promtool"), "test", "rules", tests)
    for name in re.findall(r"alert: (\w+)", (DEPLOY / "prometheus" / "alerts.yml").read_text()):
        assert name in tests.read_text()


def test_the_systemd_unit_is_valid_and_confined(tmp_path):
    unit, analyze = tmp_path / "fadecast.service", program("systemd-analyze")
    text = (DEPLOY / "systemd" / unit.name).read_text()
    unit.write_text(moved(text, {"/opt/fadecast/bin": Path(sys.executable).parent}))
    assert unit.name not in run(analyze, "verify", unit)
    assert "OK" in run(analyze, "security", "--offline=true", "--threshold=25", unit)


def test_the_sample_config_loads_with_its_examples_too(tmp_path):
    sample = DEPLOY / "fadecast.toml"
    assert load_settings(sample, environment=False).source == []
    uncommented = tmp_path / sample.name
    uncommented.write_text(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", sample.read_text()))
    settings = load_settings(uncommented, environment=False)
    assert (settings.home_assistant.enabled, settings.learning.every_days) == (True, 30)


def test_the_manifests_fit_the_kubernetes_schemas():
    for manifest in MANIFESTS.values():
        assert kubernetes_validate.validate(manifest, "1.33", strict=True)


def test_the_manifests_fit_each_other_and_the_image():
    pod, dockerfile = (
        MANIFESTS["StatefulSet"]["spec"]["template"],
        (ROOT / "Dockerfile").read_text(),
    )
    (container,) = pod["spec"]["containers"]
    assert MANIFESTS["Service"]["spec"]["selector"] == pod["metadata"]["labels"]
    assert f"USER {pod['spec']['securityContext']['runAsUser']}\n" in dockerfile
    assert f"FADECAST_HTTP=0.0.0.0:{container['ports'][0]['containerPort']} " in dockerfile
    assert f"NUMBA_CACHE_DIR={container['volumeMounts'][0]['mountPath']} " in dockerfile


def test_the_pods_settings_are_enough_for_the_daemon(monkeypatch):
    page = (ROOT / "docs" / "deploy.md").read_text()
    secret = dict.fromkeys(re.findall(r"--from-literal=(\w+)=", page), "secret")
    image = dict(re.findall(r"(FADECAST_\w+)=(\S+)", (ROOT / "Dockerfile").read_text()))
    for name, value in (image | MANIFESTS["ConfigMap"]["data"] | secret).items():
        monkeypatch.setenv(name, value)
    settings = load_settings()
    assert settings.place.startswith("postgresql://")
    assert settings.broker_access().password == "secret"
