"""What a follower needs after a restart: the ids it gave, the cycles it counted, what it sent."""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from fadecast.errors import FadecastError
from fadecast_replay.follow.excerpts import Mark
from fadecast_replay.follow.log import Log
from fadecast_replay.reading.findings import Curve, Discharge, Run
from fadecast_replay.reading.sources import Folder, Source

_VERSION = 1
_TABLES = f"""
    CREATE TABLE IF NOT EXISTS logs (path TEXT PRIMARY KEY, content TEXT NOT NULL);
    CREATE TABLE IF NOT EXISTS ids (
        path TEXT, key TEXT, battery TEXT NOT NULL, PRIMARY KEY (path, key)
    ) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS sent (
        battery TEXT, slot TEXT, value TEXT NOT NULL, PRIMARY KEY (battery, slot)
    ) WITHOUT ROWID;
    PRAGMA user_version = {_VERSION};
"""
_PLAIN = ("mark", "modified", "header", "retired", "split")
_TRACED_ROWS = 200
_CURVES_KEPT = 4  # Later curves are compared with these.

Place = tuple[Path, str]
"""A followed file, and a channel or a name in it."""


class _Saved(BaseModel):
    model_config = ConfigDict(
        ser_json_bytes="base64", val_json_bytes="base64", ser_json_inf_nan="constants"
    )


class _SavedRun(_Saved):
    layout: tuple[str, ...]
    discharges: list[dict[str, Any]]
    trace: list[list[float]]
    span: tuple[datetime, datetime] | None
    cell: str | None
    channel: str | None
    shares_file: bool
    rows: int

    @classmethod
    def of(cls, run: Run) -> "_SavedRun":
        discharges = [
            each._asdict()
            | {
                "signals": dict(each.signals),
                "curve": [each.curve.volts.tolist(), *each.curve[1:]]
                if each.curve and index < _CURVES_KEPT
                else None,
            }
            for index, each in enumerate(run.discharges)
        ]
        plain = {name: getattr(run, name) for name in cls.model_fields}
        return cls(**plain | {"discharges": discharges, "trace": run.trace[:_TRACED_ROWS].tolist()})

    def restored(self, source: Source) -> Run:
        discharges = [
            Discharge(**saved)._replace(
                time=saved["time"] and datetime.fromisoformat(saved["time"]),
                curve=(curve := saved["curve"]) and Curve(np.array(curve[0]), *curve[1:]),
            )
            for saved in self.discharges
        ]
        fields: dict[str, Any] = dict(self, discharges=discharges)
        fields["trace"] = np.array(self.trace, np.float32)
        return Run(source, **fields)


class _SavedLog(_Saved):
    in_folder: str | None
    place: tuple[str, ...]
    top: int
    mark: Mark | None
    modified: float
    header: bytes
    retired: list[Mark]
    split: dict[str, bool]
    runs: dict[str, _SavedRun]
    earlier: dict[str, _SavedRun]

    @classmethod
    def of(cls, log: Log) -> "_SavedLog":
        return cls(
            in_folder=log.source.folder and log.source.folder.name,
            place=log.source.place,
            top=log.source.top,
            runs={key: _SavedRun.of(f) for key, f in log.findings.items() if isinstance(f, Run)},
            earlier={key: _SavedRun.of(run) for key, run in log.earlier.items()},
            **{name: getattr(log, name) for name in _PLAIN},
        )

    def restored(self, path: Path) -> Log:
        folder = Folder(str(path.parent), self.in_folder) if self.in_folder else None
        source = Source(str(path), path.name, 0, lambda: path.open("rb"), folder, lambda _: None)
        source = replace(source, path=path, place=self.place, top=self.top)
        return Log(
            source,
            {key: each.restored(source) for key, each in self.runs.items()},
            earlier={key: each.restored(source) for key, each in self.earlier.items()},
            **{name: getattr(self, name) for name in _PLAIN},
        )


class State:
    """One file for all that is sent to one daemon. Several followers may share it."""

    def __init__(self, path: Path) -> None:
        self._path, self._absolute = path, os.path.abspath(path)  # noqa: PTH100
        with self._explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=60)
            if self._has_other_tables():
                raise sqlite3.DatabaseError("it belongs to another program")
            if self._database.execute("PRAGMA user_version").fetchone()[0] > _VERSION:
                raise sqlite3.DatabaseError("a later release wrote it")
            self._database.executescript(_TABLES)

    def is_at(self, path: Path | None) -> bool:
        """It may have been put among the files that are followed."""
        return path is not None and str(path).removesuffix("-journal") == self._absolute

    def logs_under(self, paths: set[Path]) -> dict[Path, Log]:
        with self._explained():
            rows = self._database.execute("SELECT path, content FROM logs ORDER BY path")
            return {
                Path(name): _SavedLog.model_validate_json(content).restored(Path(name))
                for name, content in rows
                if _is_under(Path(name), paths)
            }

    def ids_under(self, paths: set[Path]) -> dict[Place, str]:
        with self._explained():
            rows = self._database.execute("SELECT path, key, battery FROM ids")
            return {(Path(name), key): id for name, key, id in rows if _is_under(Path(name), paths)}

    def save_ids(self, ids: Mapping[Place, str]) -> None:
        rows = [(str(path), key, battery) for (path, key), battery in ids.items()]
        with self._explained(), self._database:
            self._database.executemany("INSERT OR REPLACE INTO ids VALUES (?, ?, ?)", rows)

    def save(self, logs: Mapping[Path, Log]) -> None:
        rows = [(str(path), _SavedLog.of(log).model_dump_json()) for path, log in logs.items()]
        with self._explained(), self._database:
            self._database.executemany("INSERT OR REPLACE INTO logs VALUES (?, ?)", rows)

    def sent(self, battery: str) -> dict[str, str]:
        with self._explained():
            sql = "SELECT slot, value FROM sent WHERE battery = ?"
            return dict(self._database.execute(sql, [battery]))

    def note_sent(self, rows: Iterable[tuple[str, str, str]]) -> None:
        """Each is a battery, a slot and a value."""
        with self._explained(), self._database:
            self._database.executemany("INSERT OR REPLACE INTO sent VALUES (?, ?, ?)", rows)

    def forget_sent(self, battery: str) -> None:
        with self._explained(), self._database:
            self._database.execute("DELETE FROM sent WHERE battery = ?", [battery])

    def close(self) -> None:
        self._database.close()

    def _has_other_tables(self) -> bool:
        sql = "SELECT 1 FROM sqlite_master WHERE tbl_name NOT IN ('logs', 'ids', 'sent')"
        return bool(self._database.execute(sql).fetchone())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, ValidationError) as error:
            cause = "it is damaged" if isinstance(error, ValidationError) else error
            raise FadecastError(
                f"cannot keep the state of --follow in {self._path} ({cause}); "
                "give another file with --state"
            ) from None


def _is_under(path: Path, tops: set[Path]) -> bool:
    return not tops.isdisjoint([path, *path.parents])
