"""Fetching recent rows from a records system, and appending them.

It keeps no state. Each pull starts a look-back before the dataset's last event, so it takes in corrections, and
catches up by itself after an outage of any length.
"""

import json
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any, Protocol

from darkfigure.app.api.schemas import Dataset
from darkfigure.app.feed.destination import AppendOptions, Destination, keep_going
from darkfigure.app.secret_files import read_secret

Row = dict[str, Any]
_LONGEST_PAUSE = 900
"""Between tries at a source that fails. Quicker ones could lock an account whose password has changed."""


@dataclass(frozen=True)
class Credentials:
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)

    @classmethod
    def from_environment(cls) -> "Credentials":
        """Every user of a machine can read its command lines."""
        return cls(*(read_secret(f"DARKFIGURE_SOURCE_{name}") for name in ("USER", "PASSWORD", "TOKEN")))


@dataclass(frozen=True)
class Batch:
    """The rows of one append."""

    title: str
    rows: Iterable[Row]
    whole_period: bool = True
    """False for a choice of rows, which must never be taken to list every incident of its period."""
    read: Mapping[str, Any] = field(default_factory=dict)


class Source(Protocol):
    def batches(self, dataset: Dataset, since: date | None) -> Iterator[Batch]:
        """`since` is None for a dataset whose days are numbered."""


@dataclass
class Pull:
    destination: Destination
    source: Source
    look_back_days: float
    every_seconds: float
    options: AppendOptions = field(default_factory=AppendOptions)
    refused: int = 0

    def run(self, once: bool) -> None:
        def step() -> float | None:
            self.pull()
            return None if once else self.every_seconds

        keep_going(step, once, self.destination.say, min(self.every_seconds, _LONGEST_PAUSE))

    def pull(self) -> None:
        dataset = self.destination.dataset()
        for batch in self.source.batches(dataset, self._since(dataset)):
            self._append(batch)

    def _since(self, dataset: Dataset) -> date | None:
        if not isinstance(dataset.last, str):
            return None
        last = min(date.fromisoformat(dataset.last[:10]), date.today())  # A mistyped date may lie ahead.
        return last - timedelta(days=self.look_back_days)

    def _append(self, batch: Batch) -> None:
        """Nothing is sent until the last row has come. The file has no name, so a crash leaves nothing behind."""
        options = replace(
            self.options,
            read={**batch.read, **self.options.read},
            complete=self.options.complete and batch.whole_period,
        )
        with tempfile.TemporaryFile() as file:
            for row in batch.rows:
                # A blank keeps a column that is null in every row.
                cells = {name: "" if value is None else value for name, value in row.items()}
                file.write((b",\n" if file.tell() else b"[") + json.dumps(cells).encode())
            if not file.tell():
                if batch.whole_period:
                    self.destination.say(f"The source has no rows for {batch.title}.")
                return
            file.write(b"]\n")
            if refusal := self.destination.append(batch.title, file, options):
                self.refused += 1
                self.destination.say(f"The service refused {batch.title}: {refusal}")
