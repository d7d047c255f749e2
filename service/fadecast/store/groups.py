"""Groups, which nest by their names, and the settings that they give to their members."""

import json
from collections.abc import Mapping
from typing import Any

from fadecast.messages import THRESHOLDS, Unit
from fadecast.store.database import Database

_ALTERNATIVES = (THRESHOLDS, ("rated_ah", "rated_wh"))
_IN_SERVICE = "entries > 0 AND (readings > 0 OR replacement IS NOT NULL) AND retired_from IS NULL"


def under(group: str) -> tuple[str, list[object]]:
    """The condition, and its values, for this group and all that are part of it."""
    # Names compare byte by byte, and "0" follows "/".
    sql = "(group_name = ? OR (group_name >= ? AND group_name < ?))"
    return sql, [group, f"{group}/", f"{group}0"]


def lineage(group: str) -> list[str]:
    """`north/rack1` gives `north` and `north/rack1`."""
    levels = group.split("/")
    return ["/".join(levels[: depth + 1]) for depth in range(len(levels))]


def alternatives_of(name: str) -> tuple[str, ...]:
    """The settings that say the same thing as this one, so that any of them overrides it."""
    return next((each for each in _ALTERNATIVES if name in each), (name,))


def overridden(settings: Mapping[str, Any], by: Mapping[str, Any]) -> dict[str, Any]:
    gone = {each for name in by for each in alternatives_of(name)}
    return {name: value for name, value in settings.items() if name not in gone} | dict(by)


class Groups:
    """Values are as `Settings` holds them."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def own(self, group: str) -> dict[str, Any]:
        return self._settings([group]).get(group, {})

    def given_to(self, group: str | None) -> dict[str, Any]:
        """What a member gets. The nearest group wins."""
        given: dict[str, Any] = {}
        if group:
            for _, settings in sorted(self._settings(lineage(group)).items()):
                given = overridden(given, settings)
        return given

    def save(self, group: str, settings: Mapping[str, Any]) -> None:
        self._database.run("DELETE FROM group_settings WHERE group_name = ?", group)
        if settings:
            sql = "INSERT INTO group_settings VALUES (?, ?)"
            self._database.run(sql, group, json.dumps(settings))

    def members(self, group: str) -> list[str]:
        """Those in service, also of the groups that are part of it."""
        condition, values = under(group)
        sql = f"SELECT name FROM batteries WHERE {condition} AND {_IN_SERVICE} ORDER BY name"
        return [name for (name,) in self._database.run(sql, *values)]

    def count_by_unit(self, group: str) -> dict[Unit, int]:
        """Of its `members`."""
        condition, values = under(group)
        return dict(
            self._database.run(
                "SELECT CASE WHEN settings LIKE ? THEN 'day' ELSE 'cycle' END, count(*) "
                f"FROM batteries WHERE {condition} AND {_IN_SERVICE} GROUP BY 1",
                '%"unit":"day"%',
                *values,
            )
        )

    def _settings(self, groups: list[str]) -> dict[str, dict[str, Any]]:
        among, value = self._database.among(groups)
        sql = f"SELECT group_name, settings FROM group_settings WHERE group_name {among}"
        return {name: json.loads(text) for name, text in self._database.run(sql, value)}
