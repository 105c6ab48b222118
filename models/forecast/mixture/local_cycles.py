"""How a place's own hours, weekdays and seasons depart from the city's.

A place's distribution over the phases of a cycle is estimated on ever finer lattices, each shrunk towards the one
before it as in a hierarchical Dirichlet prior: p ← (the events nearby at this phase + α·p) / (all events nearby + α).
The factor on the map is p over the city's own share of that phase. Each α is chosen by cross-validation, and a
lattice that does not help on held-out weeks or years is left out, so records with no such pattern get no factor.

This is the posterior mean, which forecasts best. Simulated copies need profiles that keep the variance instead.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import rel_entr

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.backgrounds.cycles import LEAST_DAYS, phase_of
from darkfigure.models.forecast import tuning
from darkfigure.models.numerics.threads import map_blocks
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import TimeTerm, between


class Cycle(NamedTuple):
    name: str
    days: float
    bins: int
    smoothing_bins: tuple[float, ...]
    """The standard deviations among which to choose."""
    fold_days: float
    """Events this close in time are held out together, so that a cluster does not vouch for itself."""

    def phase(self, local_days: Floats) -> Ints:
        return phase_of(local_days, self.days, self.bins)

    def smoother(self, width: float) -> Floats:
        """Shaped (bin, bin), with rows that sum to 1."""
        steps = (
            np.arange(self.bins)[:, None] - np.arange(self.bins) + self.bins // 2
        ) % self.bins - self.bins // 2
        weights = np.exp(-0.5 * (steps / width) ** 2)
        return weights / weights.sum(axis=1, keepdims=True)


CYCLES = (
    Cycle("day", 1.0, 24, (0.4, 1.0, 2.5), 14.0),
    Cycle("week", 7.0, 7, (0.3, 0.8), 14.0),
    Cycle("year", 365.25, 52, (0.8, 4.0), 365.25),
)
"""A stored fit names a cycle by its position here."""
SEASON = 2
_MOST_NODES_ACROSS = 2000
_MOST_HELD_OUT = 8000
_SAMPLES_IN_SPAN = 365


@dataclass(frozen=True, eq=False)
class _Lattice:
    """The nodes that some event touches. An event is shared among the four around it, by bilinear weights."""

    corner: Floats
    spacing_km: float
    numbers: Ints
    """By row and column; 0 for all the nodes that no event touches."""

    @classmethod
    def under(cls, places: Floats, spacing_km: float) -> "_Lattice":
        corner = np.array([axis.min() for axis in places.T]) - 2 * spacing_km
        x, y = (((axis - low) / spacing_km).astype(int) for axis, low in zip(places.T, corner, strict=True))
        touched = np.zeros((x.max() + 4, y.max() + 4), dtype=bool)
        touched[x, y] = True
        touched[1:] |= touched[:-1]
        touched[:, 1:] |= touched[:, :-1]
        return cls(corner, spacing_km, touched.cumsum(dtype=np.int32).reshape(touched.shape) * touched)

    def weights(self, places: Floats) -> csr_array:
        """Shaped (place, node)."""
        position = np.clip((places - self.corner) / self.spacing_km, 0, np.array(self.numbers.shape) - 2)
        (x, y), (east, north) = position.astype(int).T, (position % 1).T
        nodes = np.column_stack([self.numbers[x + i, y + j] for i, j in np.ndindex(2, 2)])
        shares = np.column_stack([across * up for across in (1 - east, east) for up in (1 - north, north)])
        shape = len(places), int(self.numbers.max()) + 1
        return csr_array((shares.ravel(), nodes.ravel(), 4 * np.arange(len(places) + 1)), shape=shape)


@dataclass(frozen=True, eq=False)
class LocalCycles:
    """`layers` has rows of (cycle, smoothing in bins, weight of plain nodes, spacing in km, α), coarsest first."""

    layers: Floats
    origin: float
    t: Floats
    """Of the events that were learned from, in days from the local day `origin`."""
    places: Floats

    @property
    def seasonal(self) -> bool:
        return SEASON in self.layers[:, 0]

    def before(self, end: float) -> "LocalCycles":
        """As the earlier events alone give them."""
        kept = self.t < end
        return replace(self, t=self.t[kept], places=self.places[kept]) if kept.any() else self

    def at(self, t: Floats, places: Floats) -> Floats:
        """The factors at each of these times and places, shaped (cycle, place)."""
        factors = np.ones((len(CYCLES), len(t)))
        for number in self._tables:
            phase = CYCLES[number].phase(self.origin + t)
            factors[number] = self.profiles(number, places)[np.arange(len(t)), phase]
        return self.normalised(factors, t)

    def normalised(self, factors: Floats, t: Floats) -> Floats:
        """Over the city's mean factor at each time, so that a map that is multiplied by them keeps its total."""
        factors = factors.copy()
        for number, means in self._city_means.items():
            factors[number] /= means[CYCLES[number].phase(self.origin + t)]
        return factors

    def over(self, clock: TimeTerm, start: float, end: float, places: Floats) -> Floats:
        """Their means over a window. Each hour weighs as much as `clock` moves in it."""
        factors = np.ones((len(CYCLES), len(places)))
        hours = np.arange(np.ceil((self.origin + start) * 24), (self.origin + end) * 24) / 24 - self.origin
        edges = np.concatenate([[start], hours, [end]])
        for number in self._tables:
            cycle, turns = CYCLES[number], (end - start) / CYCLES[number].days
            if abs(turns - round(turns)) > 0.01 * turns:
                phase = cycle.phase(self.origin + (edges[1:] + edges[:-1]) / 2)
                shares = np.bincount(phase, between(clock, edges), cycle.bins)
                factors[number] = self._mean(number, places, shares / shares.sum() / self._city_means[number])
        return factors

    def seasons_between(self, edges: Floats, places: Floats) -> Floats:
        """The seasonal factors' means between ascending edges, shaped (span, place)."""
        year = CYCLES[SEASON]
        days = np.linspace(edges[:-1], edges[1:], 2 * _SAMPLES_IN_SPAN + 1, axis=1)[:, 1::2]
        shares = np.eye(year.bins)[year.phase(self.origin + days)].mean(axis=1)
        return shares / self._city_means[SEASON] @ self.profiles(SEASON, places).T

    def profiles(self, number: int, places: Floats) -> Floats:
        """One cycle's factors, shaped (place, phase)."""
        factors = np.ones((len(places), CYCLES[number].bins))
        for lattice, prior, counts, relative in self._tables[number]:
            weights = lattice.weights(places)
            factors = (weights @ relative + prior * factors) / (weights @ counts + prior)[:, None]
        return factors

    def _mean(self, number: int, places: Floats, shares: Floats) -> Floats:
        """`profiles` times the phases' `shares`, without forming them."""
        factor = np.full(len(places), shares.sum())
        for lattice, prior, counts, relative in self._tables[number]:
            weights = lattice.weights(places)
            factor = (weights @ (relative @ shares) + prior * factor) / (weights @ counts + prior)
        return factor

    @cached_property
    def _city_means(self) -> dict[int, Floats]:
        sample = self.places[:: len(self.places) // _MOST_HELD_OUT + 1]
        return {number: self.profiles(number, sample).mean(axis=0) for number in self._tables}

    @cached_property
    def _tables(self) -> dict[int, list[tuple[_Lattice, float, Floats, Floats]]]:
        """By cycle and layer: α, each node's events, and those at each phase over the city's share of it."""
        tables: dict[int, list[tuple[_Lattice, float, Floats, Floats]]] = {}
        for number, width, plain, spacing_km, prior in self.layers:
            cycle, lattice = CYCLES[int(number)], _Lattice.under(self.places, spacing_km)
            table = _by_phase(lattice.weights(self.places), cycle.phase(self.origin + self.t), cycle.bins)
            city = table.sum(axis=0)
            table[~_stands_out(table, city)] *= plain
            relative = table @ _to_relative(city, cycle.smoother(width))
            tables.setdefault(int(number), []).append((lattice, prior, table.sum(axis=1), relative))
        return tables


def choose_layers(observation: Observation, targets: Ints) -> tuple[Floats, Floats]:
    """The layers that help, and the factors at the events `targets` as they are learned without each one's fold."""
    layers, at_targets = np.empty((0, 5)), np.ones((len(CYCLES), len(targets)))
    resolution, places = observation.time_resolution_days, np.column_stack([observation.x, observation.y])
    if observation.stream_count > 1 or observation.first_events:
        return layers, at_targets
    finest = max(
        tuning.FINEST_CYCLE_KM, max(np.ptp(observation.x), np.ptp(observation.y)) / _MOST_NODES_ACROSS
    )
    spacings = [
        km for km in np.sqrt(observation.study_area.km2) * tuning.CYCLE_SPACINGS_IN_SIDES if km >= finest
    ]
    by_node = map_blocks(lambda km: _Lattice.under(places, km).weights(places), spacings)
    weights = dict(zip(spacings, by_node, strict=True))
    scored = np.arange(0, len(observation), len(observation) // _MOST_HELD_OUT + 1)

    def choose(number: int) -> Floats:
        cycle = CYCLES[number]
        least_days = max(LEAST_DAYS[cycle.name], 1.4 * cycle.fold_days)
        if observation.recorded_days < least_days or resolution > 1.01 * cycle.days / cycle.bins:
            return layers
        phase = cycle.phase(observation.timeline.origin + observation.t)
        fold = ((observation.days - observation.t) // cycle.fold_days).astype(int) % tuning.CYCLE_FOLDS
        found, factor = _cross_validate(cycle, phase, fold, weights, np.append(scored, targets), len(scored))
        at_targets[number] = factor[len(scored) :]
        return np.reshape([(number, *layer) for layer in found], (-1, 5))

    return np.vstack(map_blocks(choose, range(len(CYCLES)))), at_targets


def _cross_validate(
    cycle: Cycle, phase: Ints, fold: Ints, weights: dict[float, csr_array], asked: Ints, scored: int
) -> tuple[list[tuple[float, ...]], Floats]:
    """The layers without their cycle, judged on the first `scored` events of `asked`, and the factor at them all."""
    variants = list(itertools.product(cycle.smoothing_bins, tuning.PLAIN_WEIGHTS))
    smoothers = {width: cycle.smoother(width) for width in cycle.smoothing_bins}
    found: list[list[tuple[float, ...]]] = [[] for _ in variants]
    least_gain = tuning.LEAST_CYCLE_GAIN * (1 + 3 / max(len(np.unique(fold)) - 1, 1))
    factors = np.ones((len(variants), len(asked)))
    for spacing_km, by_node in weights.items():
        table = _by_phase(by_node, phase, cycle.bins)
        events, nearby = np.empty_like(factors), np.empty_like(factors)
        for held_out in np.unique(fold[asked]):
            rest = table - _by_phase(by_node[fold == held_out], phase[fold == held_out], cycle.bins)
            part, city = np.flatnonzero(fold[asked] == held_out), np.maximum(rest.sum(axis=0), 0.0)
            reading = by_node[asked[part]]
            everywhere = np.maximum(reading @ rest, 0.0)
            outstanding = np.flatnonzero(_stands_out(rest, city))
            standing_out = np.maximum(reading[:, outstanding] @ rest[outstanding], 0.0)
            for k, (width, plain) in enumerate(variants):
                around = plain * everywhere + (1 - plain) * standing_out
                to_relative = _to_relative(city, smoothers[width]).T[phase[asked[part]]]
                events[k, part], nearby[k, part] = (
                    around.sum(axis=1),
                    np.einsum("pb,pb->p", around, to_relative),
                )
        for k, variant in enumerate(variants):
            priors = tuning.CYCLE_PRIOR_EVENTS[:, None]
            shrunk = (nearby[k] + priors * factors[k]) / (events[k] + priors)
            gains = np.log(shrunk[:, :scored] / factors[k, :scored]).sum(axis=1)
            if gains.max() > least_gain:
                factors[k] = shrunk[gains.argmax()]
                found[k].append((*variant, spacing_km, tuning.CYCLE_PRIOR_EVENTS[gains.argmax()]))
    best = int(np.log(factors[:, :scored]).sum(axis=1).argmax())
    return found[best], factors[best]


def _stands_out(table: Floats, city: Floats) -> Bools:
    """The nodes whose phases differ from the city's by far more than chance, by their deviance."""
    events, deviance = table.sum(axis=1), np.zeros(len(table))
    busy = np.flatnonzero(events > len(city))
    expected = np.outer(events[busy], np.maximum(city / max(city.sum(), 1.0), 1e-9))
    deviance[busy] = 2 * rel_entr(np.maximum(table[busy], 0.0), expected).sum(axis=1)
    return deviance > tuning.OUTSTANDING_DEVIANCE * (len(city) - 1)


def _by_phase(weights: csr_array, phase: Ints, bins: int) -> Floats:
    """The events by node and phase."""
    keys = weights.indices * bins + np.repeat(phase, np.diff(weights.indptr))
    return np.bincount(keys, weights.data, weights.shape[1] * bins).astype(float).reshape(-1, bins)


def _to_relative(city: Floats, smoother: Floats) -> Floats:
    """The matrix that smooths rows of counts by phase, and divides them by the city's share of each phase."""
    share = city @ smoother / max(city.sum(), 1.0)
    return np.where(share > tuning.RARE_PHASE / len(city), smoother / np.maximum(share, 1e-100), 1.0)
