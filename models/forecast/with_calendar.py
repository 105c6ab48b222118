"""Any predictor of ordinary days, made to follow the calendar.

The predictor is shown the records without the events that the calendar added, so no week inherits a busy night. What
it expects is then multiplied by the calendar's term. Occasions add events at their places, and closures take them away.
"""

from dataclasses import dataclass, replace

import numpy as np

from darkfigure.models.arrays import Floats, State, nest
from darkfigure.models.backgrounds.calendar.effect import Effect
from darkfigure.models.backgrounds.calendar.effects import THINNED_FROM, CalendarEffects
from darkfigure.models.backgrounds.calendar.usual import during, in_occasions
from darkfigure.models.fit import Expectation, Predictor
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.boxes.surface import DetailedExpectation, surface_of
from darkfigure.models.forecast.special_places import WindowMap
from darkfigure.models.records.calendar import Occasion
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import Steps, between
from darkfigure.models.space.grid import Grid

_LEVEL_EDGES = np.linspace(-4 * tuning.LEVEL_MEMORY_DAYS, 0.0, 85)


@dataclass(frozen=True, eq=False)
class WithCalendar:
    """Scores are the ordinary predictor's: they are of every event, and of the model that was fitted."""

    ordinary: Predictor
    effects: CalendarEffects

    @property
    def located(self) -> bool:
        return self.ordinary.located

    def log_intensity(self, observation: Observation, start: float) -> Floats:
        return self.ordinary.log_intensity(observation, start)

    def integral(self, observation: Observation, edges: Floats) -> Floats:
        return self.ordinary.integral(observation, edges)

    def state(self) -> State:
        return self.ordinary.state() | nest("calendar", self.effects.state())

    def expect(
        self, history: Observation, grid: Grid | None, start: float, end: float, rng: np.random.Generator
    ) -> Expectation:
        shown = self.effects.ordinary_days(history)
        expectation = self.ordinary.expect(shown, grid, start, end, rng)
        occasions, closures = self.effects.occasions(history, start, end), history.calendar.closures
        factor = self._mean(self.effects.term(history, start, end), start, end) / self._taken_up(history)
        if not expectation.mean.any() or not (occasions or closures or factor != 1):
            return expectation

        surface = surface_of(expectation, shown, grid) if grid and self.located else None
        window = WindowMap.of(expectation, surface).scaled(factor)
        variance, local = 0.0, list[tuple[Floats, float]]()
        for effect, own in _by_effect(occasions):
            if everywhere := [each for each in own if each.place is None]:
                term = self.effects.term(history, start, end) * during(everywhere, 1.0, 0.0)
                share = self._mean(term, start, end) / (factor * self._taken_up(history))
                variance += (share * window.mean.sum()) ** 2 * effect.variance * (effect.place is None)
            places = dict.fromkeys(each.place or effect.place for each in own if effect.extra_a_day)
            for place in filter(None, places):
                here = [each._replace(place=place) for each in own if (each.place or effect.place) == place]
                past = [
                    each._replace(place=place) for each in history.calendar.events if each.name == effect.name
                ]
                extra = effect.extra_a_day * sum(each.days_within(start, end) for each in here)
                window, added = window.with_events(extra, place, history.take(in_occasions(history, past)))
                local.append((added, effect.variance))
        for closure in closures:
            term = during([closure], 1.0, 0.0)
            if surface and closure.place and closure.days_within(history.days + _LEVEL_EDGES[0], end):
                window = window.closed(
                    closure.place, self._mean(term, start, end), _lately(term, history.days)
                )
        return _with_doubts(window, expectation, variance, local)

    def _mean(self, term: Steps, start: float, end: float) -> float:
        """Over a window, where each hour weighs as much as it ordinarily brings."""
        weekly, edges = self.effects.weekly, np.array([start, end])
        return float(between(weekly * term, edges)[0] / max(between(weekly, edges)[0], 1e-100))

    def _taken_up(self, history: Observation) -> float:
        """The recent mean of the factors whose events were left in the records: a quiet Christmas lowers a level."""
        term = self.effects.term(history, max(history.days + _LEVEL_EDGES[0], 0.0), history.days)
        by_day = between(self.effects.weekly * term, history.days + _LEVEL_EDGES)
        by_day /= between(self.effects.weekly, history.days + _LEVEL_EDGES)
        left = np.where(by_day < (1 if history.calendar.events else THINNED_FROM), by_day, 1.0)
        return round(_lately(Steps(history.days + _LEVEL_EDGES[:-1], left), history.days), 9)


def without_calendar(predictor: Predictor) -> Predictor:
    return predictor.ordinary if isinstance(predictor, WithCalendar) else predictor


def _by_effect(occasions: list[tuple[Occasion, Effect]]) -> list[tuple[Effect, list[Occasion]]]:
    groups: dict[tuple[str, str], tuple[Effect, list[Occasion]]] = {}
    for occasion, effect in occasions:
        groups.setdefault((effect.kind, effect.name), (effect, []))[1].append(occasion)
    return list(groups.values())


def _lately(term: Steps, now: float) -> float:
    """The term's mean, as a level would remember it."""
    return float(
        np.average(
            between(term, now + _LEVEL_EDGES), weights=np.exp(_LEVEL_EDGES[1:] / tuning.LEVEL_MEMORY_DAYS)
        )
    )


def _with_doubts(
    window: WindowMap, ordinary: Expectation, variance: float, local: list[tuple[Floats, float]]
) -> Expectation:
    """`variance` is what the whole area's effects add to the total's variance.

    `local` holds what each occasion adds by cell, with its relative variance.
    """
    mean = np.maximum(window.mean, 1e-100)
    variance += sum(added.sum() ** 2 * relative for added, relative in local)
    known = ordinary.level_variance if isinstance(ordinary, DetailedExpectation) else None
    by_cell = sum(
        (np.minimum(added / mean, 1.0) ** 2 * relative for added, relative in local), np.zeros(len(mean))
    )
    clumping = ordinary.clumping._replace(total=ordinary.clumping.total + variance / float(mean.sum()))
    expectation = DetailedExpectation(window.mean, window.draws, clumping, window.surface, by_cell)
    return expectation if known is None else replace(expectation, level_variance=by_cell + known)
