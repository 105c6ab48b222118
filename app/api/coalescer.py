"""One query for all the requests that arrive together.

A poll needs a key and a job. A thread and a query for each would cost several times the rest of the
request. This is no cache: every answer is read after its request came, so a revoked key fails at once.
"""

import asyncio
from collections.abc import Callable, Collection, Mapping
from itertools import islice
from typing import Generic, TypeVar

from sqlalchemy.orm import Session

from darkfigure.app.store.database import Database

Value = TypeVar("Value")
_MOST_AT_ONCE = 500


class Coalescer(Generic[Value]):
    def __init__(
        self, database: Database, read: Callable[[Session, Collection[str]], Mapping[str, Value]]
    ) -> None:
        self._database, self._read = database, read
        self._waiting: dict[str, list[asyncio.Future[Value | None]]] = {}
        self._reader: asyncio.Task[None] | None = None

    def get(self, name: str) -> asyncio.Future[Value | None]:
        loop = asyncio.get_running_loop()
        answer = loop.create_future()
        self._waiting.setdefault(name, []).append(answer)
        if self._reader is None or self._reader.done():
            self._reader = loop.create_task(self._answer_all())
        return answer

    async def _answer_all(self) -> None:
        while self._waiting:
            asked = {name: self._waiting.pop(name) for name in list(islice(self._waiting, _MOST_AT_ONCE))}
            found: Mapping[str, Value] = {}
            fault = None
            try:
                found = await asyncio.to_thread(self._query, list(asked))
            except Exception as error:
                fault = error
            for name, answers in asked.items():
                for answer in answers:
                    if answer.cancelled():
                        continue
                    if fault:
                        answer.set_exception(fault)
                    else:
                        answer.set_result(found.get(name))

    def _query(self, names: list[str]) -> Mapping[str, Value]:
        with self._database.begin() as session:
            return self._read(session, names)
