"""A fitted model of times alone, as draws of its parameters that score newer events and simulate futures."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from darkfigure.models.arrays import Floats, Ints, State, nest, unnest
from darkfigure.models.fit import Expectation
from darkfigure.models.records.observation import Observation
from darkfigure.models.space.grid import Grid
from darkfigure.models.temporal.background import Background
from darkfigure.models.temporal.draws import PREDICTOR_DRAWS, Draws
from darkfigure.models.temporal.drift import Belief
from darkfigure.models.temporal.intensity import integrals, rates_at
from darkfigure.models.temporal.levels import Levels
from darkfigure.models.temporal.likelihood import Likelihood, with_stand_ins
from darkfigure.models.temporal.links import Link
from darkfigure.models.temporal.recording import Recording
from darkfigure.models.temporal.terms import Pieces, Terms
from darkfigure.models.temporal.thinning import simulate_paths
from darkfigure.models.temporal.uneven import Followed, follow, memory_before

_SCORING_DRAWS = 25
_STEADY_SHARE = 1e-3
"""Under inhibition this share of the intensity is constant, so that no event is called impossible."""
_FORECAST_EVENTS, _FEWEST_PATHS, _MOST_PATHS = 1e6, 24, 4000
_RUNAWAY_MULTIPLE, _MOST_EVENTS_IN_PATH = 50, 1e5


@dataclass(frozen=True, eq=False)
class Past:
    """An observation as the model reads it."""

    observation: Observation
    times: Floats
    incident: Ints
    """Each record's place in `times`."""
    sources: Floats
    beliefs: list[Belief]


@dataclass(frozen=True, eq=False)
class TemporalPredictor:
    recording: Recording
    terms: Terms
    link: Link
    draws: Draws
    rate: float
    """The mean rate of incidents in the fitted window."""
    records_per_incident: float
    _futures: list[tuple[Observation, float, Floats, Ints]] = field(default_factory=list, init=False)
    located = False

    @classmethod
    def of(cls, likelihood: Likelihood, draws: Draws) -> "TemporalPredictor":
        rates = likelihood.rate, likelihood.records_per_incident
        return cls(likelihood.recording, likelihood.terms, likelihood.link, draws, *rates)

    def log_intensity(self, observation: Observation, start: float) -> Floats:
        past = self.read(observation)
        pieces = self.terms.pieces(observation, np.array([0.0, observation.days]))
        rates = [self._rates(past, *scorer) for scorer in self._scorers(past, pieces)]
        return np.log(self._posterior_mean(rates, 1.0))[past.incident[observation.t >= start]]

    def integral(self, observation: Observation, edges: Floats) -> Floats:
        past, pieces = self.read(observation), self.terms.pieces(observation, np.append(0.0, edges))
        totals = [self._integrals(past, *scorer) for scorer in self._scorers(past, pieces)]
        running = np.append(
            0.0, np.cumsum(self._posterior_mean(totals, np.diff(pieces.edges) * pieces.recorded))
        )
        return np.diff(running[np.searchsorted(pieces.edges, edges)])

    def expect(
        self, history: Observation, grid: Grid | None, start: float, end: float, rng: np.random.Generator
    ) -> Expectation:
        reach = min(end, history.days + _MOST_EVENTS_IN_PATH / self.rate)
        futures = self._forecast_paths(history, reach, rng)
        counts = count_by_span(*futures, np.array([min(start, reach), reach]))[:, 0]
        if end > reach:
            # A stream too quick to simulate that far goes on at the rate of its path's second half.
            middle = (history.days + reach) / 2
            counts += (
                count_by_span(*futures, np.array([middle, reach]))[:, 0]
                * (end - max(start, reach))
                / (reach - middle)
            )
        counts *= self.records_per_incident
        mean, variance = counts.mean(), counts.var()
        # Counts will be drawn as Poisson around each row, so the rows keep only the rest of the variance.
        shrink = np.sqrt(max(1 - mean / variance, 0.0)) if variance else 0.0
        return Expectation(np.array([mean]), (mean + shrink * (counts - mean))[:, None])

    def simulate(
        self,
        past: Past,
        start: float,
        end: float,
        paths: int,
        rng: np.random.Generator,
        draws_used: int = PREDICTOR_DRAWS,
    ) -> tuple[Floats, Ints]:
        """Recorded incidents in futures of the events before `start`: their times, and how many each has."""
        pieces = self.terms.pieces(past.observation, np.array([start, end]))
        most = int(_RUNAWAY_MULTIPLE * self.rate * (end - start) + 1000)

        def futures_of(draw: int, count: int) -> tuple[Floats, Ints]:
            drift = self.levels.drawn_drift(past.beliefs, pieces, start >= past.observation.days, rng)
            background, kernel = self.levels.background(draw, pieces, drift), self.draws.kernel(draw)
            history, dispersion, opening = past.sources, 0.0, (0.0, 0.0)
            if len(self.draws.dispersion):
                history, dispersion = history[:0], float(self.draws.dispersion[draw])
                opening = memory_before(past.sources, background, kernel, dispersion)
            noise = self.draws.step_noise
            return simulate_paths(
                history, background, kernel, self.link, noise, count, most, rng, dispersion, opening
            )

        # A process that runs away gets fewer paths, so that the work stays about the same.
        growth = len(futures_of(int(self.draws.strength.argmax()), 1)[0]) / (
            3 * self.rate * (end - start) + 30
        )
        paths = max(int(paths / max(growth, 1)), _FEWEST_PATHS)
        chosen = rng.permutation(len(self.draws))[: min(paths, draws_used)]
        futures = [futures_of(draw, paths // len(chosen)) for draw in chosen]
        times, sizes = (np.concatenate(part) for part in zip(*futures, strict=True))
        if pieces.recorded.all():
            return times, sizes
        recorded = pieces.recorded[np.searchsorted(pieces.edges[1:-1], times, side="right")]
        return times[recorded], np.bincount(
            np.repeat(np.arange(len(sizes)), sizes)[recorded], minlength=len(sizes)
        )

    def read(self, observation: Observation) -> Past:
        # Heaps stay where they are: spreading them would move events across the edges being scored.
        times, incident = self.recording.incidents(observation, np.random.default_rng(0), unheaped=False)
        sources = with_stand_ins(times, observation, self.rate)
        pieces = self.terms.pieces(observation, np.array([0.0, observation.days]))
        return Past(observation, times, incident, sources, self.levels.follow(pieces, times, sources))

    def state(self) -> State:
        state = {"link": np.array(self.link), "rates": np.array([self.rate, self.records_per_incident])}
        for name in ("recording", "terms", "draws"):
            part = getattr(self, name)
            state |= nest(name, {entry.name: np.asarray(getattr(part, entry.name)) for entry in fields(part)})
        return state

    @classmethod
    def restore(cls, state: State) -> "TemporalPredictor":
        def part(name: str) -> dict[str, Any]:
            return {key: array if array.ndim else array.item() for key, array in unnest(name, state).items()}

        kind, inner, outer = state["link"].tolist()
        recording, terms, draws = (
            Recording(**part("recording")),
            Terms(**part("terms")),
            Draws(**part("draws")),
        )
        return cls(recording, terms, Link(int(kind), inner, outer), draws, *state["rates"].tolist())

    @cached_property
    def levels(self) -> Levels:
        return Levels(self.terms, self.draws, self.link, self.rate)

    def _scorers(self, past: Past, pieces: Pieces) -> list[tuple[Background, int]]:
        """The draws that score events, each after its background."""
        drift = self.levels.expected_drift(past.beliefs, pieces)
        return [
            (self.levels.background(draw, pieces, drift), draw)
            for draw in range(0, len(self.draws), max(len(self.draws) // _SCORING_DRAWS, 1))
        ]

    def _rates(self, past: Past, background: Background, draw: int) -> Floats:
        if len(self.draws.dispersion):
            return self._followed(past, background, draw).rates[np.searchsorted(past.sources, past.times)]
        return rates_at(past.times, past.sources, background, self.draws.kernel(draw), self.link)

    def _integrals(self, past: Past, background: Background, draw: int) -> Floats:
        if len(self.draws.dispersion):
            return self._followed(past, background, draw).integrals
        return integrals(past.sources, background, self.draws.kernel(draw), self.link)

    def _followed(self, past: Past, background: Background, draw: int) -> Followed:
        return follow(past.sources, background, self.draws.kernel(draw), self.draws.dispersion[draw])

    def _posterior_mean(self, by_draw: list[Floats], days: Floats | float) -> Floats:
        steady = _STEADY_SHARE * bool(self.draws.strength.min() < 0)
        return self.records_per_incident * (
            (1 - steady) * np.mean(by_draw, axis=0) + steady * self.rate * days
        )

    def _forecast_paths(
        self, history: Observation, end: float, rng: np.random.Generator
    ) -> tuple[Floats, Ints]:
        """Keeps the latest futures, so that the periods of a forecast share them and add up to its total."""
        for known, reach, times, sizes in self._futures:
            same_rates = np.array_equal(known.reporting.chances, history.reporting.chances)
            same_rates &= np.array_equal(known.reporting.changes, history.reporting.changes)
            if known.t is history.t and known.days == history.days and same_rates and end <= reach + 1e-9:
                return times, sizes
        paths = int(
            np.clip(_FORECAST_EVENTS / (self.rate * (end - history.days)), _FEWEST_PATHS, _MOST_PATHS)
        )
        times, sizes = self.simulate(self.read(history), history.days, end, paths, rng)
        self._futures[:] = [(history, end, times, sizes)]
        return times, sizes


def count_by_span(times: Floats, sizes: Ints, edges: Floats) -> Floats:
    """A row for each simulated path, and a column for each span between `edges`."""
    columns = len(edges) + 1
    slots = np.repeat(np.arange(len(sizes)) * columns, sizes) + np.searchsorted(edges, times, side="right")
    return np.bincount(slots, minlength=len(sizes) * columns).reshape(-1, columns)[:, 1:-1].astype(float)
