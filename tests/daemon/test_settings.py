import os
import re
from pathlib import Path

import pytest

from fadecast import FadecastError, Profile
from fadecast.daemon.config.address import Address
from fadecast.daemon.config.settings import DaemonSettings, find_store, load_settings

DOCS = Path(__file__).parents[2] / "docs" / "configuration.md"


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("FADECAST_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def config(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "site.toml").write_bytes(text.encode(encoding))
        return tmp_path / "site.toml"

    return write


def refusal(*arguments, **flags):
    with pytest.raises(FadecastError) as error:
        load_settings(*arguments, **flags)
    return str(error.value)


def test_everything_is_on_loopback_by_default():
    settings = load_settings()
    assert (str(settings.listen), str(settings.http)) == ("127.0.0.1:1883", "127.0.0.1:8080")


def test_a_flag_wins_over_a_variable_which_wins_over_the_file(config, monkeypatch):
    path = config('prefix = "file"\ninstance = "file"\nhttp = "127.0.0.1:1"\n')
    monkeypatch.setenv("FADECAST_CONFIG", str(path))
    monkeypatch.setenv("FADECAST_PREFIX", "variable")
    monkeypatch.setenv("FADECAST_INSTANCE", "variable")
    monkeypatch.setenv("FADECAST_HTTP", "")
    monkeypatch.setenv("FADECAST_PROFILE", "calce-cs2, generic")
    settings = load_settings(prefix="flag", instance=None)
    assert (settings.prefix, settings.instance, settings.http.port) == ("flag", "variable", 1)
    assert settings.profile == ["calce-cs2", "generic"]
    assert load_settings(environment=False).prefix == "fadecast"


def test_a_variable_changes_one_key_of_a_table(config, monkeypatch):
    monkeypatch.setenv("FADECAST_HOME_ASSISTANT__ENABLED", "true")
    table = load_settings(config('[home_assistant]\ndiscovery_prefix = "ha"')).home_assistant
    assert (table.enabled, table.discovery_prefix) == (True, "ha")
    assert "site.toml: home_assistant.nope" in refusal(config("[home_assistant]\nnope = 1"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_saved_on_windows_are_read(config, tmp_path, encoding):
    (tmp_path / "token").write_bytes("sésame\r\n".encode(encoding))
    settings = load_settings(config("prefix = 'süd'\r\nhttp_token_file = 'token'\r\n", encoding))
    assert (settings.prefix, settings.http_token.get_secret_value()) == ("süd", "sésame")


def test_paths_in_the_file_are_beside_it(config, tmp_path):
    Profile.load("generic").save(tmp_path / "own.json")
    settings = load_settings(config("data_dir = 'data'\nprofile = ['generic', 'own.json']"))
    assert settings.place == tmp_path / "data" / "fadecast.db"
    assert settings.profile == ["generic", str(tmp_path / "own.json")]


@pytest.mark.parametrize(
    ("text", "key", "mend"),
    [
        ('brokr = "mqtt://x"', "brokr", "did you mean broker?"),
        ('data-dir = "x"', "data-dir", "did you mean data_dir?"),
        ('broker = "localhost"', "broker", "write mqtt[s]://HOST:PORT"),
        ('broker = "mqtt://me:hunter2@x"', "broker", "FADECAST_BROKER_PASSWORD"),
        ('broker = "mqtt://x"\nbroker_password = "hunter2"', "broker", "FADECAST_BROKER_USERNAME"),
        ('store = "mysql://me:hunter2@x"', "store", "postgresql://"),
        ("http_token = hunter2", "http_token", "straight quotes"),
        ('http_token = ""', "http_token", "leave it out"),
        ('http_token_file = "absent"', "http_token_file", "check the path"),
        ('http_token = "hunter2"\nhttp_token_file = "x"', "http_token_file", "keep one"),
        ("http = 8080", "http", "HOST:PORT"),
        ('http = "0.0.0.0:80"', "http", "FADECAST_HTTP_TOKEN"),
        ('listen = "[::]:1883"', "listen", "FADECAST_BROKER_PASSWORD"),
        ('broker_ca_file = "ca.pem"', "broker_ca_file", "mqtts://"),
        ('prefix = "a/#"', "prefix", "without wildcards"),
        ('profile = ["generic", "nope"]', "profile[2]", "calce-cs2"),
        ("max_readings = true", "max_readings", "give a number"),
        ("warn_within = nan", "warn_within", "correct it"),
        ("version = 2", "version", "upgrade"),
        ('data_dir = "C:\\new"', "data_dir", "single quotes"),
        ('data_dir = "C:\\Users"', "data_dir", "single quotes"),
        ('[[source]]\npreset = "ovms"\nprofile = "nope"', "source", "add its file"),
        ('[source]\npreset = "ovms"', "source", "[[source]]"),
        (
            '[[source]]\npreset = "ovms"\nrated = 1',
            "source[1].rated",
            "did you mean rated_ah or rated_wh or rated_life",
        ),
        ('[[source]]\nday = { topic = "a", scal = 1 }', "source[1].day.scal", "mean scale?"),
        ('[home_assistant]\nprefix = "x"', "home_assistant.prefix", "above the first [table]"),
    ],
)
def test_bad_config_names_the_file_the_key_and_the_mend_but_no_secret(config, text, key, mend):
    path = config(text)
    message = refusal(path)
    assert message.startswith(f"{path}: {key}: ")
    assert mend in message
    assert "hunter2" not in message


def test_a_bad_flag_or_variable_is_named(monkeypatch):
    assert refusal(instance="a/b").startswith("--instance: ")
    for name in ("FADECAST_SOURCE", "FADECAST_HOME_ASSISTANT__ENABLED", "FADECAST_MAX_READINGS"):
        monkeypatch.setenv(name, "perhaps")
        assert refusal().startswith(f"{name}: ")
        monkeypatch.delenv(name)


def test_a_misspelt_variable_is_pointed_out(monkeypatch, caplog):
    for name in ("HTTP_TOKN", "PORT", "SERVICE_HOST", "HTTP_TOKEN"):
        monkeypatch.setenv(f"FADECAST_{name}", "x")
    load_settings()
    assert caplog.messages == [
        "FADECAST_HTTP_TOKN is no setting; did you mean FADECAST_HTTP_TOKEN?"
    ]


def test_a_secret_or_the_opt_out_allows_a_listener_off_loopback():
    everywhere = {"http": "0.0.0.0:80", "listen": "0.0.0.0:1883"}
    assert load_settings(allow_anonymous=True, **everywhere).http == Address("0.0.0.0", 80)
    settings = load_settings(http_token="hunter2", broker_password="hunter2", **everywhere)
    assert "hunter2" not in f"{settings} {settings.broker_access()}"


def test_a_secret_in_the_environment_replaces_a_file_of_it(config, monkeypatch):
    monkeypatch.setenv("FADECAST_HTTP_TOKEN", "mine")
    settings = load_settings(config("http_token_file = 'absent'"))
    assert settings.http_token.get_secret_value() == "mine"


def test_the_store_is_found_without_the_daemons_secrets(config, tmp_path):
    path = config("data_dir = 'data'\nhttp_token_file = 'absent'\nhttp = '0.0.0.0:80'")
    assert find_store(path) == tmp_path / "data" / "fadecast.db"


_VALUES = ["1", "-1", "1e999", "true", "''", "'x'", "[]", "[[1]]", "[{}]", "{}", "2026-01-01"]


_ACCEPTED = {
    "max_readings": ["1"],
    "warn_within": ["1"],
    "share": ["1", "true"],
    "prefix": ["'x'"],
    "source": ["[]"],
    "home_assistant": ["{}"],
    "http": [],
    "store": [],
}


@pytest.mark.parametrize("key", DaemonSettings.model_fields)
def test_any_file_gives_settings_or_names_its_fault(tmp_path, key):
    path, accepted, refusals = tmp_path / "any.toml", [], []
    for value in _VALUES:
        path.write_text(f"{key} = {value}")
        try:
            load_settings(path, environment=False)
            accepted.append(value)
        except FadecastError as error:
            refusals.append(str(error))
    assert [each for each in refusals if not each.startswith(f"{path}: {key}")] == []
    assert not {"1e999", "[[1]]", "2026-01-01"} & set(accepted)
    if key in _ACCEPTED:
        assert accepted == _ACCEPTED[key]


def test_the_manual_lists_every_setting_and_its_example_loads(config, tmp_path):
    manual = DOCS.read_text()
    listed = set(re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^\| `.*?\|", manual))))
    assert listed == set(DaemonSettings.model_fields)
    Profile.load("generic").save(tmp_path / "my-cell.json")
    (tmp_path / "broker-password").write_text("secret")
    assert load_settings(config(re.search(r"(?s)```toml\n(.*?)```", manual)[1])).broker
