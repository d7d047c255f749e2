"""PostgreSQL, which instances share. Advisory locks say who does what, and die with their owner."""

import hashlib
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

import psycopg
from psycopg.conninfo import conninfo_to_dict

from fadecast.errors import FadecastError
from fadecast.store.database import Database, Row
from fadecast.store.records import StoreError

_STREAMED_ROWS = 2000
_WRITE_LOCK_SPACE = 0x66616465
# Writers lock buckets of batteries, since the server has room for only a few thousand locks.
_WRITE_LOCK_BUCKETS = 256

# Each side gives up on a silent other within about 20 s, which frees a dead machine's claims.
_CLIENT_DEFAULTS = {
    "application_name": "fadecast",
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,
}
# Else psycopg follows the database's encoding, and gives bytes for text in SQL_ASCII.
_TEXT_IN_UTF8 = {"client_encoding": "UTF8"}
_HOLD_ANY_TEXT = ("UTF8", "SQL_ASCII")
_SERVER_SETTINGS = """
    SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
    SET tcp_user_timeout = 20000; SET extra_float_digits = 3; SET jit = off
"""


class Postgres(Database):
    shared = True
    dialect: ClassVar = {"name": 'TEXT COLLATE "C"', "bytes": "BYTEA", "clustered": ""}

    def __init__(self, url: str, give_up_after_s: int = 0) -> None:
        """The connection that holds an instance's claims is made with `give_up_after_s`.

        The server drops it after that long a silence, which frees a frozen process's claims.
        """
        try:
            options: dict[str, Any] = _CLIENT_DEFAULTS | conninfo_to_dict(url) | _TEXT_IN_UTF8
        except psycopg.Error:
            # The cause would quote the address, and with it any password.
            raise FadecastError(
                "the store's address cannot be read; write postgresql://USER@HOST:PORT/DATABASE, "
                "with any special character percent-encoded"
            ) from None
        host, port, name = (options.get(key, "") for key in ("host", "port", "dbname"))
        self.label = f"postgresql://{host}{port and ':'}{port}/{name}"
        with self._failures():
            self._connection = psycopg.connect(autocommit=True, **options)
        try:
            with self._failures():
                self._set_up(options, give_up_after_s)
        except BaseException:
            self.close()
            raise

    def run(self, sql: str, *values: object) -> list[Row]:
        with self._failures():
            cursor = self._connection.execute(sql.replace("?", "%s"), values)
            return [] if cursor.rownumber is None else cursor.fetchall()

    def run_each(self, sql: str, rows: Sequence[Row]) -> None:
        if len(rows) == 1:
            self.run(sql, *rows[0])
        elif rows:
            with self._failures(), self._connection.cursor() as cursor:
                cursor.executemany(sql.replace("?", "%s"), rows)

    def among(self, names: Collection[str]) -> tuple[str, object]:
        return "= ANY(?)", list(names)

    @contextmanager
    def writing(
        self, batteries: Collection[str] | None = None, durable: bool = True
    ) -> Iterator[None]:
        buckets: Collection[int] = range(_WRITE_LOCK_BUCKETS)
        if batteries is not None:
            buckets = {zlib.crc32(name.encode()) % _WRITE_LOCK_BUCKETS for name in batteries}
        begin = (
            "BEGIN ISOLATION LEVEL READ COMMITTED;"
            f"{'' if durable else 'SET LOCAL synchronous_commit = off;'}"
            f"SELECT count(pg_advisory_xact_lock({_WRITE_LOCK_SPACE}, bucket)) "
            f"FROM unnest(ARRAY{sorted(buckets)}::int[]) bucket"  # in order, so never a deadlock
        )
        with self._transaction(begin):
            yield

    @contextmanager
    def reading(self) -> Iterator[None]:
        with self._transaction("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"):
            yield

    def stream(self, sql: str) -> Iterator[list[Row]]:
        with self._failures(), self._connection.cursor("streamed") as cursor:
            cursor.execute(sql)
            while rows := cursor.fetchmany(_STREAMED_ROWS):
                yield rows

    def tables(self) -> set[str]:
        found = self.run("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()")
        return {name for (name,) in found}

    def claim(self, keys: Collection[str]) -> list[str]:
        by_number = {_lock_number(key): key for key in keys}
        sql = "SELECT n FROM unnest(?::bigint[]) n WHERE pg_try_advisory_lock(n)"
        return [by_number[number] for (number,) in self.run(sql, list(by_number))] if keys else []

    def release(self, keys: Collection[str]) -> None:
        if keys:
            sql = "SELECT count(pg_advisory_unlock(n)) FROM unnest(?::bigint[]) n"
            self.run(sql, [_lock_number(key) for key in keys])

    def attend(self, keys: Collection[str]) -> None:
        sql = "SELECT count(pg_advisory_lock_shared(n)) FROM unnest(?::bigint[]) n"
        self.run(sql, [_lock_number(key) for key in keys])

    def has_claims(self) -> bool:
        return bool(
            self.run(
                "SELECT 1 FROM pg_locks JOIN pg_database ON pg_database.oid = database "
                "WHERE locktype = 'advisory' AND datname = current_database() "
                "AND objsubid = 1 LIMIT 1"  # Claims have one number, and a writer's locks two.
            )
        )

    def close(self) -> None:
        self._connection.close()

    def _set_up(self, options: dict[str, Any], give_up_after_s: int) -> None:
        connection = self._connection
        # A pooler makes up the process id that it gives a client at login.
        if connection.info.backend_pid != _server_pid(connection):
            connection.prepare_threshold = None
            if give_up_after_s and _shares_sessions(connection, options):
                raise FadecastError(
                    f"{self.label} is behind a connection pooler in transaction mode, such as "
                    "PgBouncer, which cannot hold the daemon's locks; connect to PostgreSQL "
                    "directly, or set pool_mode = session"
                )
        encoding = connection.info.parameter_status("server_encoding")
        if encoding not in _HOLD_ANY_TEXT:
            raise FadecastError(
                f"the database {self.label} is in {encoding}, which cannot hold every id and "
                "group name; make one with: createdb --encoding UTF8 --template template0 NAME"
            )
        connection.execute(_SERVER_SETTINGS)
        for state in ("idle", "idle_in_transaction") if give_up_after_s else ():
            connection.execute(f"SET {state}_session_timeout = '{give_up_after_s}s'")

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        try:
            with self._failures():
                self._connection.execute(begin, prepare=False)
            yield
            with self._failures():
                self._connection.commit()
        except BaseException:
            with suppress(psycopg.Error):
                self._connection.rollback()
            raise

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except psycopg.Error as error:
            cause = str(error).strip().partition("\n")[0]
            raise StoreError(
                f"cannot use the store {self.label} ({cause}); "
                "check that PostgreSQL runs and has room, the address, and the password"
            ) from None


def _server_pid(connection: psycopg.Connection[Row]) -> int:
    [(pid,)] = connection.execute("SELECT pg_backend_pid()", prepare=False)
    return int(pid)


def _shares_sessions(connection: psycopg.Connection[Row], options: dict[str, Any]) -> bool:
    """Whether a client moves between server processes, or meets another client in one."""
    with psycopg.connect(autocommit=True, **options) as other:
        pids = {(each, _server_pid(each)) for each in [connection, connection, other] * 3}
    return len(pids) > 2 or len({pid for _, pid in pids}) < 2


def _lock_number(key: str) -> int:
    return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), signed=True)
