"""The events as a fit sees them, and their log-likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.errors import InputError
from darkfigure.models.records.observation import Observation
from darkfigure.models.specs.temporal import TemporalModelSpec
from darkfigure.models.temporal.background import Background
from darkfigure.models.temporal.intensity import integrals, rates_at
from darkfigure.models.temporal.kernels import Kernel
from darkfigure.models.temporal.links import Link
from darkfigure.models.temporal.recording import Recording
from darkfigure.models.temporal.terms import Pieces, Shape, Terms
from darkfigure.models.temporal.waves import choose_terms

FEWEST_INCIDENTS = 15


def with_stand_ins(times: Floats, observation: Observation, rate: float) -> Floats:
    """Adds evenly spaced events in each outage, since what went unrecorded still acts on what follows."""
    reporting = observation.reporting
    edges = np.clip(np.concatenate([[0.0], reporting.changes, [observation.days]]), 0.0, observation.days)
    parts = [times]
    for start, end in zip(edges[:-1][reporting.outage], edges[1:][reporting.outage], strict=True):
        count = round(rate * (end - start))
        parts.append(start + (np.arange(count) + 0.5) * (end - start) / max(count, 1))
    return np.sort(np.concatenate(parts))


@dataclass(frozen=True, eq=False)
class Likelihood:
    observation: Observation
    recording: Recording
    times: Floats
    """Of the distinct incidents, spread over the spans that their records stand for."""
    terms: Terms
    link: Link
    least_decay_per_day: float

    @classmethod
    def of(
        cls, observation: Observation, model: TemporalModelSpec, link: Link, rng: np.random.Generator
    ) -> "Likelihood":
        recording = Recording.learn(observation, model.correct_heaps)
        times, _ = recording.incidents(observation, rng)
        if len(times) < FEWEST_INCIDENTS:
            raise InputError(
                f"These {len(observation):,} records hold only {len(times)} distinct times, and a fit needs "
                f"{FEWEST_INCIDENTS}. Check `time`, or select a longer window.",
                "too_few_events",
            )
        return cls(
            observation,
            recording,
            times,
            choose_terms(observation, times, model),
            link,
            model.least_decay_per_day or 0.0,
        )

    def with_drift(self) -> "Likelihood":
        return replace(self, terms=replace(self.terms, drift=True))

    @cached_property
    def rate(self) -> float:
        return len(self.times) / self.observation.recorded_days

    @property
    def records_per_incident(self) -> float:
        return len(self.observation) / len(self.times)

    @cached_property
    def sources(self) -> Floats:
        return with_stand_ins(self.times, self.observation, self.rate)

    @cached_property
    def pieces(self) -> Pieces:
        return self.terms.pieces(self.observation, np.array([0.0, self.observation.days]))

    @cached_property
    def fast_design(self) -> Floats:
        return self.terms.fast_design(self.times)

    @cached_property
    def event_cells(self) -> Ints:
        return self.pieces.cell[np.searchsorted(self.pieces.edges[1:-1], self.times, side="right")]

    def rates(
        self, background_rate: float, shape: Shape, kernel: Kernel, probes: Floats | None = None
    ) -> Floats:
        background = self.background(background_rate, shape, kernel)
        return rates_at(self.times if probes is None else probes, self.sources, background, kernel, self.link)

    def integrals(self, background_rate: float, shape: Shape, kernel: Kernel) -> Floats:
        background = self.background(background_rate, shape, kernel)
        return integrals(self.sources, background, kernel, self.link)

    def log_likelihood(self, background_rate: float, shape: Shape, kernel: Kernel) -> float:
        rates = self.rates(background_rate, shape, kernel)
        if not rates.min() > 0:
            return -np.inf
        return float(np.log(rates).sum() - self.integrals(background_rate, shape, kernel).sum())

    def background(self, background_rate: float, shape: Shape, kernel: Kernel) -> Background:
        quiet = self.terms.quiet_hours.background_factors(self.pieces.quiet, self.rate, kernel, self.link)
        return self.pieces.background(background_rate * shape.cells, shape.cycle, quiet)
