"""The rows of a query, from any database that SQLAlchemy has a driver for."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date, datetime, time, timedelta
from typing import Any

from sqlalchemy import DateTime, NullPool, bindparam, create_engine, exc, make_url, text

from darkfigure.app.api.schemas import Dataset
from darkfigure.app.feed.destination import SourceUnavailable
from darkfigure.app.feed.pull import Batch, Credentials, Row
from darkfigure.app.store.database import cause_of
from darkfigure.models.errors import InputError

SINCE = re.compile(r"(?<![:\w]):since\b")
_PAGE_ROWS = 5000
_CONNECT_SECONDS, _QUERY_SECONDS = 10, 1800
"""A server that has vanished must not hold the feed for ever."""
_DRIVERS = {
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mysql": "mysql+pymysql",
    "mariadb": "mysql+pymysql",
}
_TIMEOUTS = {
    "psycopg": {"connect_timeout": _CONNECT_SECONDS, "keepalives_idle": 60},
    "pymysql": {"connect_timeout": _CONNECT_SECONDS, "read_timeout": _QUERY_SECONDS},
}
# Elsewhere the only guard is that nothing is committed.
_READ_ONLY = {
    "postgresql": f"SET TRANSACTION READ ONLY; SET LOCAL statement_timeout = '{_QUERY_SECONDS}s'",
    "mysql": "SET SESSION TRANSACTION READ ONLY",
    "mariadb": "SET SESSION TRANSACTION READ ONLY",
    "sqlite": "PRAGMA query_only = ON",
}


class SqlSource:
    """`:since` in the query stands for the start of the look-back. A query without it is run as it is."""

    def __init__(self, url: str, query: str, credentials: Credentials) -> None:
        try:
            address = make_url(url)
        except (exc.ArgumentError, ValueError):
            raise InputError("`--sql` is not a URL. Write postgresql://user@host/database.") from None
        address = address.set(
            drivername=_DRIVERS.get(address.drivername),
            username=credentials.user,
            password=credentials.password,
        )
        try:
            timeouts = _TIMEOUTS.get(address.get_driver_name(), {})
            unset = {name: value for name, value in timeouts.items() if name not in address.query}
            self._engine = create_engine(address, poolclass=NullPool, connect_args=unset)
        except (exc.NoSuchModuleError, ImportError) as error:
            raise InputError(
                f"There is no driver for {address.drivername} ({error}). Postgres, MariaDB, MySQL and SQLite "
                "need none. For another database, install its driver and name it, as in mssql+pyodbc://."
            ) from None
        except exc.ArgumentError:
            raise InputError(
                "`--sql` does not suit its driver. Check it against SQLAlchemy's forms."
            ) from None
        self._looks_back = bool(SINCE.search(query))
        # Any other colon is the user's own SQL. The brackets let a cast follow, as in :since::date.
        pieces = [re.sub(r"(?<![:\w\\]):(?=\w)", r"\\:", piece) for piece in SINCE.split(query)]
        self._query = text("(:since)".join(pieces))

    def batches(self, dataset: Dataset, since: date | None) -> Iterator[Batch]:
        if not self._looks_back:
            yield Batch("the query's rows", self._rows(self._query))
        elif since is None:
            raise InputError("The dataset's times are not dates, so the query cannot use `:since`.")
        else:
            start = bindparam("since", datetime.combine(since, time()), DateTime())
            yield Batch(f"the rows since {since}", self._rows(self._query.bindparams(start)))

    def _rows(self, query: Any) -> Iterator[Row]:
        try:
            connection = self._engine.connect()
        except exc.DBAPIError as error:
            raise SourceUnavailable(f"Cannot connect to the database: {cause_of(error)}") from None
        try:
            with connection, ExitStack() as stack:
                if guard := _READ_ONLY.get(self._engine.dialect.name):
                    connection.exec_driver_sql(guard)
                result = stack.enter_context(
                    connection.execution_options(yield_per=_PAGE_ROWS).execute(query)
                )
                names = list(result.keys())
                if repeated := [name for name, count in Counter(names).items() if count > 1]:
                    raise InputError(f"The query has two columns named {repeated[0]!r}. Rename one with AS.")
                for row in result:
                    yield dict(zip(names, map(_as_text, row), strict=True))
        except exc.SQLAlchemyError as error:
            if getattr(error, "connection_invalidated", False):
                raise SourceUnavailable(f"Lost the database: {cause_of(error)}") from None
            raise InputError(f"The query failed: {cause_of(error)}") from None


def _as_text(value: Any) -> str | None:
    if isinstance(value, timedelta):  # MySQL's TIME.
        return str(value).zfill(len("00:00:00"))
    if isinstance(value, bytes | memoryview):  # MySQL's BIT, or a geometry.
        return str(value[0]) if len(value) == 1 else value.hex()
    return None if value is None else str(value)
