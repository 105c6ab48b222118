"""One try at a job or a part, which rides out a restart of the database."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from darkfigure.app.logs import log
from darkfigure.app.store.database import UNAVAILABLE, Database, cause_of
from darkfigure.app.store.leases import Lease, LeaseLost

Value = TypeVar("Value")

_PATIENCE_SECONDS = 120.0


@dataclass
class Attempt:
    """`tell` sends a report to the supervisor, which sets `stop` when the lease is lost."""

    lease: Lease
    database: Database
    lease_seconds: float
    tell: Callable[[dict[str, Any]], None]
    stop: threading.Event = field(default_factory=threading.Event)

    def pause(self, seconds: float) -> None:
        if self.stop.wait(seconds):
            raise LeaseLost

    def patiently(self, action: Callable[[], Value]) -> Value:
        """Waits out a restart of the database. After a long outage the process ends, as in a crash."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                return action()
            except UNAVAILABLE as error:
                log("Waiting for the database", logging.WARNING, cause=cause_of(error))
                if time.monotonic() > deadline:
                    raise SystemExit(1) from error
            self.pause(1.0)

    def transact(self, action: Callable[..., Value], *arguments: Any) -> Value:
        """`action(session, *arguments)` in a transaction of its own, patiently."""

        def once() -> Value:
            with self.database.begin() as session:
                return action(session, *arguments)

        return self.patiently(once)
