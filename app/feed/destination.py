"""Appending to a series' dataset, and going on through faults."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import IO, Any

import httpx

from darkfigure.app.api.schemas import Dataset
from darkfigure.app.client import Client, ServiceError
from darkfigure.models.errors import InputError

Say = Callable[[str], None]
_REFUSED_CONTENT = (400, 413, 422)


class SourceUnavailable(Exception):
    """The records cannot be had just now, and a later try may succeed."""


@dataclass(frozen=True)
class AppendOptions:
    read: Mapping[str, Any] = field(default_factory=dict)
    complete: bool = False
    force: bool = False


@dataclass
class Destination:
    client: Client
    series: str
    say: Say
    _warned_of: set[str] = field(default_factory=set)

    def dataset(self) -> Dataset:
        """Looked up each time, since the series' order may be given another."""
        series = self.client.series(self.series)
        dataset = series.order.dataset if series.order else self.client.job(series.job).dataset
        if dataset is None:
            raise InputError(
                f"The dataset of {self.series!r} was deleted. Give the series a new standing order."
            )
        return self.client.dataset(dataset)

    def append(self, name: str, file: IO[bytes], options: AppendOptions) -> str | None:
        """Says what changed. Returns the service's reason if it refuses what the file holds."""
        dataset_id = self.dataset().id
        file.flush()  # The request takes its length from the disk.
        try:
            dataset = self.client.append_events(
                dataset_id, (name, file), options.read, complete=options.complete, force=options.force
            )
        except ServiceError as error:
            if error.status in _REFUSED_CONTENT:
                return str(error)
            raise
        self.say(
            f"Appended {name}: version {dataset.version} has {dataset.events:,} events, to {dataset.last}. "
            f"Incidents: {dataset.receipt}."
        )
        warnings = [warning for warning in dataset.warnings if warning.level == "act"]
        for warning in warnings:
            if warning.code not in self._warned_of:
                self.say(f"Warning: {warning.message}")
        self._warned_of = {warning.code for warning in warnings}
        return None


def keep_going(step: Callable[[], float | None], once: bool, say: Say, longest_pause: float) -> None:
    """Repeats `step`, which returns the seconds until its next turn, or None when it is done.

    A fault is waited out, with pauses that double. It is raised instead if `once`, if the key is refused, or if
    it looks like a mistake in the command: one that is no outage and comes before any step has succeeded.
    """
    has_worked, last_fault, pause = False, None, 1.0
    while True:
        try:
            rest = step()
        except Exception as error:
            if once or _is_about_the_key(error) or not (has_worked or _is_outage(error)):
                raise
            if (fault := _describe(error)) != last_fault:
                say(fault)
            time.sleep(pause)
            last_fault, pause = fault, min(2 * pause, longest_pause)
            continue
        if rest is None:
            return
        if last_fault:
            say("Working again.")
        has_worked, last_fault, pause = True, None, 1.0
        time.sleep(rest)


def _is_about_the_key(error: Exception) -> bool:
    """The key is read as the command starts, so waiting cannot help."""
    return isinstance(error, ServiceError) and error.code in ("unauthorised", "forbidden")


def _is_outage(error: Exception) -> bool:
    if isinstance(error, ServiceError):
        return error.status >= 429 or error.code == "quota_exceeded"
    if isinstance(error, httpx.UnsupportedProtocol):
        return False
    return isinstance(error, httpx.TransportError | OSError | SourceUnavailable)


def _describe(error: Exception) -> str:
    if isinstance(error, ServiceError | httpx.HTTPError):
        return f"Waiting for the service: {error}"
    if isinstance(error, OSError | InputError | SourceUnavailable):
        return f"Waiting: {error}"
    return f"Waiting, after an unforeseen {type(error).__name__}: {str(error)[:300]}"
