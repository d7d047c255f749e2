"""The settings that a device has, from its samples and from people, until it is a battery."""

from collections.abc import Mapping
from typing import Any

from fadecast.daemon.ingest.settling import settled
from fadecast.daemon.profiles import Profiles
from fadecast.engine.intake.admission import check_settings
from fadecast.engine.intake.readings import Settings
from fadecast.messages import THRESHOLDS, SettingsChange
from fadecast.payloads import validated
from fadecast.store.store import Store

IN_WH = ("rated_wh", "eol_wh")
"""Estimates are in Ah, so with one of these they would all be refused."""


def merged(waiting: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """None clears a setting, and one threshold clears the others."""
    cleared = THRESHOLDS if any(given.get(name) for name in THRESHOLDS) else ()
    both = {name: value for name, value in waiting.items() if name not in cleared} | dict(given)
    return {name: value for name, value in both.items() if value is not None}


def in_ah(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in IN_WH}


def applied(
    stored: Settings, waiting: Mapping[str, Any], profiles: Profiles, store: Store
) -> Settings:
    """What a battery's settings would be with these. Raises if they would be refused."""
    if not waiting:
        return stored
    settings = settled(stored, validated(SettingsChange, waiting), profiles, store.groups)
    check_settings(settings, profiles.for_storing(settings))
    return settings
