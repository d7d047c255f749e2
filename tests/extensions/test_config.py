import re
from pathlib import Path

import pytest

from fadecast.daemon.config.settings import load_settings
from fadecast.errors import FadecastError
from fadecast.extensions.bms.config import SourceConfig
from fadecast.extensions.home_assistant import HomeAssistantConfig

PAGE = (Path(__file__).parents[2] / "docs" / "bms.md").read_text()


def load(folder, text):
    path = folder / "site.toml"
    path.write_text(text)
    return load_settings(path, environment=False)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ('preset = "victrom"', "preset 'victrom' is unknown; choose from .*victron"),
        ('preset = "ovms"\nkind = "car"', "kind: .*lab.*vehicle.*storage.*portable"),
        ('preset = "ovms"\nrated_life = 0', "rated_life: "),
        ('preset = "ovms"\ncost = "dear"', "cost: "),
        ('preset = "ovms"\nwarranty_percent = 0.7', "a percentage, such as 70"),
        ('preset = "ovms"\nwarranty_cycles = 3000', "counts days"),
        ("preset = 3", "preset 3 is unknown"),
        ('preset = "victron"', r'keepalive must know its portal; add only = \{ portal = "..." \}'),
        ('cycle = "a/+/n"', "has no capacity; set preset"),
        ('soh_percent = "a/soh"', "names no battery; add battery"),
        ('soh_percent = "a/#"', "soh_percent.topic: .* a wildcard is a whole level"),
        ('soh_percent = "a/bms{n}"', "soh_percent.topic: .* a wildcard is a whole level"),
        ("soh_percent = 97", "soh_percent: must be a topic in quotes"),
        ('soh_percent = { topic = "+/a", scale = 0 }', "soh_percent.scale: should be greater"),
        ('soh_percent = { topic = "+/a", pth = "b" }', "soh_percent.pth: .*did you mean path"),
        ('soh_percent = "{a}/s"\ncycle = "{b}/n"', "different wildcards; use the same"),
        ('soh_percent = "{a}/s"\nbattery = "{b}"', r"battery names b; use .*\(a\)"),
        ('preset = "ovms"\nonly = { user = "a/b" }', "only has a value with /"),
        ('preset = "ovms"\nonly = { user = 7 }', "only.user: should be a valid string"),
        ('preset = "ovms"\ncycles = "a"', "cycles: .*did you mean cycle"),
        ('preset = "batmon-ha"\nday = "{device}/d"', "both cycle and day; keep one"),
        ('capacity_wh = "+/e"\nrated_ah = 5', "both rated_ah and capacity_wh; keep one"),
        ('soh_percent = { topic = "+/a", scale = -1 }', "negative scale for soh_percent"),
        ('soh_percent = "+/a"\nvoltage_v = "+/v"', "has no current_a"),
        ('current_a = "+/i"\nfull_v = 3\nempty_v = 4', "are they swapped"),
        ('current_a = "+/i"\nsignals = { "a b" = "+/t" }', "signals: has the name 'a b'"),
        ('current_a = "{a...}/{b...}/i"', "only one may span levels"),
        ('current_a = "{a}/i"\nmay_swap = "b"', "may_swap names b"),
    ],
)
def test_a_bad_source_names_the_file_the_key_and_the_mend(tmp_path, table, complaint):
    with pytest.raises(FadecastError, match=rf"site\.toml: source\[2\].*{complaint}"):
        load(tmp_path, f'[[source]]\npreset = "ovms"\n[[source]]\n{table}')


def test_single_brackets_get_their_mend(tmp_path):
    with pytest.raises(FadecastError, match=r"site\.toml: source: .*\[\[source\]\]"):
        load(tmp_path, '[source]\npreset = "ovms"')


def test_a_switch_in_place_of_a_table_gets_its_mend(tmp_path):
    with pytest.raises(FadecastError, match=r"home_assistant: .*write \[home_assistant\]"):
        load(tmp_path, "home_assistant = true")


def test_a_key_of_a_preset_can_be_switched_off(tmp_path):
    (source,) = load(tmp_path, '[[source]]\npreset = "victron"\nkeepalive = false').source
    assert (source.keepalive, source.counts) == (None, "cycle")


def test_a_preset_whose_topics_were_replaced_loads_without_its_telemetry(tmp_path):
    own = 'capacity_ah = "car/{vehicle}/cac"\nsoh_percent = "car/{vehicle}/soh"'
    (source,) = load(tmp_path, f'[[source]]\npreset = "ovms"\n{own}').source
    assert (list(source.quantities), source.prefer_percent) == (
        ["capacity_ah", "soh_percent"],
        True,
    )


@pytest.mark.parametrize("example", re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
def test_the_documented_examples_load(tmp_path, example):
    settings = load(tmp_path, example)
    assert settings.source or settings.home_assistant.enabled


def test_every_key_is_documented():
    for key in (*SourceConfig.model_fields, *HomeAssistantConfig.model_fields):
        assert f"`{key}`" in PAGE or f"{key} = " in PAGE
