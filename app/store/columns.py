"""Ids, times and text that behave alike on SQLite and Postgres."""

import secrets
import threading
import time
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    ColumnElement,
    DateTime,
    Dialect,
    Double,
    Text,
    TypeDecorator,
    cast,
    func,
    type_coerce,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import Session
from sqlalchemy.sql.expression import FunctionElement

_id_lock = threading.Lock()
_last_microsecond = 0


def new_id(prefix: str) -> str:
    """Ids sort by when they were made, which orders lists and queues, and cannot be guessed."""
    global _last_microsecond
    with _id_lock:
        _last_microsecond = max(_last_microsecond + 1, time.time_ns() // 1000)
        return f"{prefix}_{_last_microsecond:014x}{secrets.token_hex(8)}"


def utc_now() -> datetime:
    return datetime.now(UTC)


def insert_for(session: Session) -> Any:
    """The database's own `insert`, which has `on_conflict_do_nothing`."""
    return sqlite.insert if session.get_bind().dialect.name == "sqlite" else postgresql.insert


def without_nul(session: Session, document: Any) -> ColumnElement[Any]:
    """A JSON column to look inside. Postgres refuses to do that if there is a NUL anywhere in the document."""
    text = func.replace(cast(document, Text), r"\u0000", r"\u0020")
    return type_coerce(text, JSON) if session.get_bind().dialect.name == "sqlite" else cast(text, JSON)


class SafeText(TypeDecorator[str]):
    """Replaces NUL and lone surrogates, which a request can carry and a database refuses."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\0", "\ufffd").encode(errors="replace").decode()


class UtcTime(TypeDecorator[datetime]):
    """SQLite keeps no time zone."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


class DatabaseClock(FunctionElement[float]):
    """Seconds since 1970 by the database's clock. Leases use it, so that machines need not agree."""

    type = Double()
    inherit_cache = True


@compiles(DatabaseClock, "postgresql")
def _postgres_clock(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


@compiles(DatabaseClock, "sqlite")
def _sqlite_clock(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"
