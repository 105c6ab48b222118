"""What a running job may ask of its host: progress, checkpoints, other workers and limits."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from darkfigure.models.arrays import State

Device = Literal["auto", "cpu", "cuda"]


@dataclass(frozen=True)
class Limits:
    grid_cells: int = 250_000
    simulated_events: int = 50_000_000


class Host:
    """The host of a job that runs alone in this process. A worker overrides these methods."""

    def progress(self, fraction: float, stage: str) -> None:
        """May raise to stop the job, so no estimator catches `BaseException`."""

    def save_checkpoint(self, name: str, state: State) -> None:
        """Keeps `state` for a later attempt at this job. A host may skip saves that come too often."""

    def load_checkpoint(self, name: str) -> State | None:
        return None

    def distribute(self, name: str, count: int, work: Callable[[int], State]) -> list[State]:
        """`work(i)` for each i below `count`, wherever there is room.

        Another worker takes a part by running the same job up to this call. So what comes before the
        call must be cheap and repeatable, and `work(i)` must depend on nothing but i.
        """
        return [work(index) for index in range(count)]


@dataclass(frozen=True)
class Run:
    """One step's view of the job: its share of the progress bar, and its own names and random numbers."""

    seed: int = 0
    device: Device = "auto"
    limits: Limits = Limits()
    host: Host = field(default_factory=Host)
    path: str = ""
    span: tuple[float, float] = (0.0, 1.0)

    def step(self, name: str, start: float = 0.0, end: float = 1.0) -> "Run":
        """A step that fills this one's progress from `start` to `end`."""
        return replace(self, path=f"{self.path}/{name}", span=(self._overall(start), self._overall(end)))

    def rng(self, purpose: str = "") -> np.random.Generator:
        """A new generator that depends only on the seed, this step and `purpose`."""
        return np.random.default_rng([self.seed, zlib.crc32(f"{self.path}/{purpose}".encode())])

    def progress(self, fraction: float, stage: str) -> None:
        self.host.progress(self._overall(fraction), stage)

    def save_checkpoint(self, state: State) -> None:
        self.host.save_checkpoint(self.path, state)

    def load_checkpoint(self) -> State | None:
        return self.host.load_checkpoint(self.path)

    def distribute(self, count: int, work: Callable[[int, "Run"], State]) -> list[State]:
        """`work(i, step)` for each i, on other workers where there are any; see `Host.distribute`."""

        def part(index: int) -> State:
            return work(index, self.step(str(index), index / count, (index + 1) / count))

        return self.host.distribute(self.path, count, part)

    def _overall(self, fraction: float) -> float:
        start, end = self.span
        return start + (end - start) * min(max(fraction, 0.0), 1.0)
