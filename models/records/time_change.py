"""Terms of time, and the clocks that they make.

A term is a factor on the rate of events: the cycles, a level, the reporting rate, the calendar. Terms multiply. Their
product's integral is a clock that runs as fast as records are due, so that on it records come at a steady rate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from darkfigure.models.arrays import Floats, Ints, State, nest
from darkfigure.models.records.observation import Observation

_ROUNDING_DAYS = 1e-9
"""A time that misses an opening by rounding alone lies in the step that opens there."""


class TimeTerm(Protocol):
    """A factor on the rate of events through time. Any term times `Steps` is a term again."""

    def at(self, t: Floats) -> Floats: ...

    def cumulative(self, t: Floats) -> Floats:
        """The integral up to each t, in days. Only its differences have a meaning."""

    def state(self) -> State: ...


@dataclass(frozen=True, eq=False)
class Steps:
    """The term that is `factors[k]` from the day `openings[k]` until the next opening.

    The first factor also holds before that, and the last for ever.
    """

    openings: Floats
    factors: Floats

    def at(self, t: Floats) -> Floats:
        return self.factors[self._step(t)]

    def cumulative(self, t: Floats) -> Floats:
        return self.weighing(np.asarray, t)

    def weighing(self, cumulative: Callable[[Floats], Floats], t: Floats) -> Floats:
        """The integral of these steps times the term whose integral is `cumulative`, from the first opening."""
        at_openings, step = cumulative(self.openings), self._step(t)
        before = np.append(0.0, np.cumsum(self.factors[:-1] * np.diff(at_openings)))
        return before[step] + self.factors[step] * (cumulative(t) - at_openings[step])

    def state(self) -> State:
        return {"openings": self.openings, "factors": self.factors}

    def __mul__(self, other: "Steps") -> "Steps":
        openings = np.union1d(self.openings, other.openings)
        return Steps(openings, self.at(openings) * other.at(openings))

    def __rmul__(self, term: TimeTerm) -> "TimeChange":
        return TimeChange(term, self)

    def _step(self, t: Floats) -> Ints:
        return np.maximum(np.searchsorted(self.openings, t + _ROUNDING_DAYS, side="right") - 1, 0)


@dataclass(frozen=True, eq=False)
class TimeChange:
    """The product of a term and some steps, which `term * steps` gives."""

    term: TimeTerm
    steps: Steps

    def at(self, t: Floats) -> Floats:
        return self.term.at(t) * self.steps.at(t)

    def cumulative(self, t: Floats) -> Floats:
        return self.steps.weighing(self.term.cumulative, t)

    def state(self) -> State:
        return nest("term", self.term.state()) | nest("steps", self.steps.state())


def between(term: TimeTerm, edges: Floats) -> Floats:
    """The term's integral over each span between ascending `edges`."""
    return np.diff(term.cumulative(edges))


def recorded_clock(observation: Observation, t: Floats, speeds: Floats | float = 1.0) -> Floats:
    """The days outside outages from 0 to each time. `speeds` weighs each period of the reporting rates."""
    reporting, end = observation.reporting, float(t.max(initial=0.0))
    edges = np.clip(np.concatenate([[0.0], reporting.changes, [end]]), 0.0, end)
    return np.interp(t, edges, np.append(0.0, np.cumsum(np.diff(edges) * ~reporting.outage * speeds)))


def recorded(
    cumulative: Callable[[Floats], Floats],
    observation: Observation,
    edges: Floats,
    speeds: Floats | float = 1.0,
) -> Floats:
    """The growth of `cumulative` (along its last axis) between ascending edges, on that clock."""
    reporting = observation.reporting
    cuts = np.union1d(edges, np.clip(reporting.changes, edges[0], edges[-1]))
    growth = np.diff(cumulative(cuts)) * (speeds * ~reporting.outage)[reporting.period_at(cuts[:-1])]
    totals = np.concatenate([np.zeros((*growth.shape[:-1], 1)), np.cumsum(growth, axis=-1)], axis=-1)
    return np.diff(totals[..., np.searchsorted(cuts, edges)])


def reporting_levels(observation: Observation, fitted_days: float) -> Floats:
    """By period: the share of the incidents that is reported, relative to its mean before `fitted_days`."""
    reporting = observation.reporting
    # The small terms serve newer events, whose records may all come after the fitted window.
    days = reporting.period_days(0.0, fitted_days) * (~reporting.outage + 1e-9)
    events = np.bincount(
        observation.district[observation.t < fitted_days], minlength=reporting.rates.shape[1]
    )
    return np.average(reporting.rates / np.average(reporting.rates, 0, days), 1, events + 1e-9)


def reporting_level_at(observation: Observation, t: Floats, fitted_days: float) -> Floats:
    return reporting_levels(observation, fitted_days)[observation.reporting.period_at(t)]


def reported_between(
    integrals: Callable[[Floats], Floats], observation: Observation, edges: Floats, fitted_days: float
) -> Floats:
    """`integrals` between ascending edges, with outages left out and each period weighed by its reporting."""
    speeds = reporting_levels(observation, fitted_days)
    return recorded(lambda cuts: np.append(0.0, np.cumsum(integrals(cuts))), observation, edges, speeds)


def weights_ahead(history: Observation) -> Floats:
    """How many records each event stands for at the rates that hold where the history ends."""
    rates, period_at = history.reporting.rates, history.reporting.period_at
    return rates[period_at(history.days), history.district] / rates[period_at(history.t), history.district]
