"""One job's records, and what is derived from them once for all of its stages."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from darkfigure.models.arrays import Bools, Ints
from darkfigure.models.backgrounds.calendar.effects import CalendarEffects
from darkfigure.models.backgrounds.learned import BackgroundLearner
from darkfigure.models.checks.bursts import Bursts, find_brief_bursts, find_bursts, no_bursts
from darkfigure.models.records.events import Events
from darkfigure.models.records.observation import Observation, as_fully_reported
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.specs.hawkes import BackgroundSpec


@dataclass(frozen=True, eq=False)
class Study:
    """Each part depends on the observation alone, so no stage's answer depends on which stages ran before it."""

    observation: Observation
    events: Events | None = None
    """The dataset that the observation was selected from, for what only it holds: references and blocks."""
    given_bursts: Bursts | None = None
    """Those of the study that this one was made from. They are not sought again."""
    _learners: dict[bool, BackgroundLearner] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def calendar(self) -> CalendarEffects | None:
        return CalendarEffects.learn(self.observation)

    @cached_property
    def added_by_calendar(self) -> Bools:
        """Marks the events that busy dates and declared occasions added. They are left out as bursts are."""
        return self.calendar.excess(self.observation) if self.calendar else no_bursts(self.observation).excess

    @cached_property
    def brief_bursts(self) -> Bursts:
        return find_brief_bursts(self.observation, self.added_by_calendar)

    @cached_property
    def bursts(self) -> Bursts:
        return self.given_bursts or find_bursts(self.observation, self.brief_bursts)

    @property
    def without_bursts(self) -> "Study":
        return self._others if self.bursts.excess.any() else self

    @cached_property
    def _others(self) -> "Study":
        kept = self.observation.take(~self.bursts.excess)
        return Study(kept, self.events, no_bursts(kept))

    def as_fully_reported(self) -> "Study":
        return Study(as_fully_reported(self.observation), self.events, self.bursts)

    def with_rates_scaled(self, factor: float) -> "Study":
        scaled = replace(self.observation, reporting=self.observation.reporting.scaled(factor))
        return Study(scaled, self.events, self.bursts)

    def replicator(self, background: BackgroundSpec, cap: int, local: bool = True) -> Replicator:
        """A maker of copies. Each caller gets its own, and all share what was learned of the background."""
        if background.name == "learned" and local not in self._learners:
            known = self._learners.get(not local)
            self._learners[local] = (
                known.retimed(local) if known else BackgroundLearner(self.observation, local)
            )
        return Replicator(self.observation, background, cap, learner=self._learners.get(local))

    def forget_copies(self) -> None:
        """Frees what copies are made from, about 300 bytes an event. It is derived again if it is asked for."""
        for study in (self, self.without_bursts):
            study._learners.clear()
            vars(study.observation).pop("addresses", None)

    @cached_property
    def references(self) -> list[str]:
        """Each event's incident number. A dataset that names none has them numbered in its own order, from 1."""
        observation, events = self.observation, self.events
        source = np.arange(len(observation)) if observation.source is None else observation.source
        if events is None or events.reference is None:
            return [str(index + 1) for index in source.tolist()]
        # A dataset's column is slow to read one row at a time.
        return np.asarray(events.reference, dtype=object)[source].tolist()

    @cached_property
    def first_of_row(self) -> Ints:
        """For each event, the first with its reference and recorded time: itself, unless its row stands for several."""
        observation, events = self.observation, self.events
        t = observation.t if events is None or observation.source is None else events.t[observation.source]
        original = np.arange(len(t))
        if events is not None and events.reference is not None and len(set(self.references)) < len(t):
            first: dict[tuple[str, float], int] = {}
            keys = zip(self.references, t.tolist(), strict=True)
            original[:] = [first.setdefault(key, index) for index, key in enumerate(keys)]
        return original
