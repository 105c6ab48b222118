"""When untriggered events occur: profiles in time, which a fit mixes.

Beside the cycles there are *levels*, which follow the recent rate of events, and *surges*, which follow each
event for minutes to days. Both raise the whole map alike. So a busy night or season is not taken for
contagion, which must show in space and time together. Each uses earlier events alone.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from darkfigure.models.arrays import Floats, State, nest, unnest
from darkfigure.models.backgrounds.cycles import Cycles, learn_cycles, stepped_season
from darkfigure.models.backgrounds.levels import recent_level, step_days_for, step_of
from darkfigure.models.likelihood.exposure import offspring_between, stream_days
from darkfigure.models.likelihood.patterns import FINE_SEASONS
from darkfigure.models.likelihood.trigger import TimeTrigger
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import (
    Steps,
    TimeTerm,
    recorded,
    reporting_level_at,
    reporting_levels,
    weights_ahead,
)

_STEPS = 500
_MEMORY_STEPS = (6.0, 40.0)
_SURGE_DAYS = np.array([3 / 1440, 1 / 36, 1 / 3, 4.0])
_PRIOR_STEPS = 0.5
# Quicker contagion has too few offspring from before the window to matter.
_OPENING_DAYS = np.array([10.0])
# With no places to tell a level from contagion, the levels are too slow to be it: their memories are 45 days and more.
_STEP_DAYS_IN_TIME_ALONE, _LEAST_DRIFT_DAYS = 7.5, 150


@dataclass(frozen=True, eq=False)
class Times:
    """The profiles are the cycles, the cycles times each level, and the surges. Each averages about 1.

    The cycles also follow stated changes of the reporting rates, so that the levels do not learn those again.
    """

    days: float
    events_per_day: float
    cycles: Cycles | None = None
    step_days: float = 0.0
    """How often the levels are renewed; 0 for no levels."""
    surge_days: Floats = field(default_factory=lambda: np.empty(0))
    sharpened: bool = False
    """Whether the cycles' square is a profile too. Offspring blur the cycles, so the untriggered events have sharper
    ones than the records that they are learned from."""
    stepped_season: Floats = field(default_factory=lambda: np.empty(0))
    """A further season, by day of the year, that steps where the seasonal maps do. With a smooth one alone, a place's
    sudden season would have to be made up for by the rest of the city."""
    opening_days: Floats = field(default_factory=lambda: np.empty(0))
    """The lives of profiles that fade from the window's start: offspring of the events before it."""

    @classmethod
    def of(
        cls,
        events: Observation,
        learned: bool,
        local_seasons: bool = False,
        more_surge_days: tuple[float, ...] = (),
    ) -> "Times":
        rate, tick = len(events) / events.recorded_days, events.time_resolution_days
        if not learned or events.first_events:
            return cls(events.days, rate)
        cycles = learn_cycles(events)
        plain = cls(events.days, rate, cycles, sharpened=bool(np.ptp(cycles.week) or np.ptp(cycles.season)))
        if events.stream_count > 1 or (not events.located and events.days < _LEAST_DRIFT_DAYS):
            return plain
        if not events.located:
            steps = min(_STEPS, int(events.days / _STEP_DAYS_IN_TIME_ALONE))
            return replace(plain, step_days=step_days_for(events, steps))
        surges = _SURGE_DAYS[(tick / 3.5 <= _SURGE_DAYS) & (events.days / 30 >= _SURGE_DAYS)]
        stepped = stepped_season(events, int(FINE_SEASONS.bins)) if local_seasons else np.empty(0)
        return replace(
            plain,
            step_days=step_days_for(events, _STEPS),
            surge_days=np.append(surges, more_surge_days),
            stepped_season=stepped,
            opening_days=_OPENING_DAYS[events.days / 10 >= _OPENING_DAYS],
        )

    def at(self, events: Observation) -> Floats:
        if self.cycles is None:
            return np.ones((1, len(events)))
        shapes = self._shapes(events)
        rows = np.array([shape.at(events.t) for shape in shapes]) * reporting_level_at(
            events, events.t, self.days
        )
        if not self.step_days:
            return rows
        trigger = TimeTrigger(events)
        surges = [trigger(1 / days).at_events[0] / self.events_per_day for days in self.surge_days]
        levels = np.array([level.at(events.t) for level in self._levels(events, shapes[0])])
        opening = self.days / self.opening_days[:, None] * np.exp(-events.t / self.opening_days[:, None])
        return np.vstack([rows, rows[0] * levels, opening, *surges])

    def between(self, events: Observation, edges: Floats) -> Floats:
        """Integrals over the recorded time of all streams."""
        if self.cycles is None:
            return recorded(lambda cuts: stream_days(events, cuts), events, edges)[None]
        shapes = self._shapes(events)
        rows = events.stream_count * np.array([self._reported(shape, events, edges) for shape in shapes])
        if not self.step_days:
            return rows
        cycles = shapes[0]
        levelled = [self._reported(cycles * level, events, edges) for level in self._levels(events, cycles)]
        each = np.full(len(events), 1 / self.events_per_day)
        surges = [offspring_between(events, each, 1 / days, edges) for days in self.surge_days]
        return np.vstack([rows, *levelled, recorded(self._opened, events, edges), *surges])

    def ahead(self, history: Observation, edges: Floats) -> Floats:
        """Expected integrals for one stream after the history: levels hold, and surges fade to the level."""
        if self.cycles is None:
            return np.diff(edges)[None]
        shapes, reported = self._shapes(history), reporting_level_at(history, edges[:-1], self.days)
        rows = [np.diff(shape.cumulative(edges)) * reported for shape in shapes]
        if not self.step_days:
            return np.array(rows)
        levels = [level.factors[-1] for level in self._levels(history, shapes[0])]
        weights = weights_ahead(history)
        rows += [*np.outer(levels, rows[0]), *np.diff(self._opened(edges))]
        for days in self.surge_days:
            recent = weights @ np.exp((history.t - history.days) / days)
            excess = recent / self.events_per_day - levels[0] * reported[0] * days
            fading = -np.diff(np.exp((history.days - edges) / days))
            rows.append(np.maximum(levels[0] * rows[0] + excess * fading, 0.0))
        return np.array(rows)

    def state(self) -> State:
        numbers = np.array([self.days, self.events_per_day, self.step_days])
        cycles = nest("cycles", self.cycles.state()) if self.cycles else {}
        return {
            "numbers": numbers,
            "surge_days": self.surge_days,
            "sharpened": np.array(self.sharpened),
            "stepped_season": self.stepped_season,
            "opening_days": self.opening_days,
            **cycles,
        }

    @classmethod
    def restore(cls, state: State) -> "Times":
        (days, rate, step), cycles = state["numbers"].tolist(), unnest("cycles", state)
        times = cls(days, rate, Cycles.restore(cycles) if cycles else None, step, state["surge_days"])
        if "sharpened" not in state:
            return times
        return replace(
            times,
            sharpened=bool(state["sharpened"]),
            stepped_season=state["stepped_season"],
            opening_days=state["opening_days"],
        )

    def _reported(self, term: TimeTerm, events: Observation, edges: Floats) -> Floats:
        return recorded(term.cumulative, events, edges, reporting_levels(events, self.days))

    def _opened(self, t: Floats) -> Floats:
        return -self.days * np.expm1(-t / self.opening_days[:, None])

    def _shapes(self, events: Observation) -> list[Cycles]:
        assert self.cycles is not None
        cycles = self.cycles.checked(events, self.days)
        shapes, week, season = [cycles], cycles.week**2, cycles.season**2
        if self.sharpened:
            shapes.append(replace(cycles, week=week / week.mean(), season=season / season.mean()))
        if len(self.stepped_season):
            shapes.append(replace(cycles, season=self.stepped_season))
        return shapes

    def _levels(self, events: Observation, cycles: Cycles) -> list[Steps]:
        """For each memory, the rate before each step as a share of the usual one."""
        steps = int(step_of(np.array(events.days), self.step_days)) + 1
        counts = np.bincount(step_of(events.t, self.step_days), minlength=steps) / self.events_per_day
        edges = np.linspace(0, steps * self.step_days, steps + 1)
        exposure, prior = self._reported(cycles, events, edges), _PRIOR_STEPS * self.step_days
        return [Steps(edges[:-1], recent_level(counts, exposure, memory, prior)) for memory in _MEMORY_STEPS]
