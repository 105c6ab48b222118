"""The records' pair table, beside the lags that their pairs would have with no contagion and no drift.

Fixed hot places put pairs in a ring in proportion to the lags of all pairs, which holds every city-wide cycle and
busy day. Places with hours or weekdays of their own put the same pairs at a lag as at that lag plus whole weeks.
Places with a season of their own do so at that lag plus 364 days.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.kernels.earlier_mates import Window
from darkfigure.models.likelihood_free import tuning
from darkfigure.models.likelihood_free.bands import Band, Layout
from darkfigure.models.numerics.sliding import count_between
from darkfigure.models.numerics.threads import map_blocks
from darkfigure.models.pairs.table import count_lags, timeline_of
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import recorded_clock

YEAR_DAYS = 364.0
_TINY = 1e-9
_FINEST_PHASE_DAYS = 8 / 1440
_EVENTS_FOR_A_MEAN_WEIGHT = 100_000


class Counts(NamedTuple):
    """Rows are rings, and columns are lags."""

    pairs: Floats
    chance: Floats
    """In proportion to the pairs of independent events: about the bin's days, and 0 where nothing was counted."""
    exposure: Floats
    """A column: the weighted count of earlier events, times the chance that a cluster mate is reported."""


class Sides(NamedTuple):
    """Factors on each event as the earlier and as the later of a pair, and the rate at which its mates are reported."""

    earlier: Floats
    later: Floats
    rates: Floats

    @classmethod
    def of(cls, events: Observation) -> "Sides":
        """Evens out rates that change by period, so that a local rise in reporting does not pass for a cluster."""
        reporting = events.reporting
        usual = reporting.usual_rates(events.days)[events.district]
        evened = usual / reporting.rates[reporting.period_at(events.t), events.district]
        return cls(evened * surge_weights(events), evened, usual)


@dataclass(frozen=True, eq=False)
class PairTable:
    """The records' counts. After a row for each ring come any rows of near rings at lags a year longer."""

    layout: Layout
    counts: Counts
    recordable: Floats
    """Of each cell's lags after an event, the share that was counted, inside the window and in no outage."""
    chance_unit: Floats
    """A count's variance over its mean, for pairs of independent events. It is the weight of a typical pair."""
    mate_unit: Floats
    """The same for pairs of cluster mates, which lie in emptier places and so weigh more."""
    own_cycles: Floats
    """The factor that its places' own hours and weekdays put on each cell's `chance`."""
    shares: Floats
    """A column: each ring's share of the pairs at any distance."""

    @classmethod
    def of(
        cls, observation: Observation, layout: Layout, sides: Sides | None = None, years: bool = True
    ) -> "PairTable":
        weights = sides or Sides.of(observation)
        work = [(band, False) for band in layout.bands]
        if (
            years
            and observation.days > YEAR_DAYS + tuning.LEAST_YEAR_OVERLAP_DAYS
            and observation.stream_count == 1
        ):
            work += [(band, True) for band in layout.bands[: layout.near_bands]]
        parts = map_blocks(lambda job: _tabulate(observation, weights, *job), work)
        pairs, chance, exposure, *rest = (np.vstack(column) for column in zip(*parts, strict=True))
        return cls(layout, Counts(pairs, chance, exposure), *rest)

    @property
    def ring_of_row(self) -> np.ndarray:
        return np.arange(len(self.counts.pairs)) % self.layout.bins.rings

    @cached_property
    def roughness(self) -> Floats:
        """By ring: how far the addresses' own distances are from smooth, as a share of a ring's pairs.

        A street grid favours some distances, such as a block's length. That shows in the pairs at all lags.
        """
        squares, judged = np.zeros((2, self.layout.bins.rings))
        for band in self.layout.bands:
            rings = np.arange(max(band.rings.start, 1), band.rings.stop)
            pairs = self.counts.pairs[rings].sum(axis=1) + self.mate_unit[rings, 0]
            noise = self.chance_unit[rings, band.lags - 1] / pairs
            bends = np.diff(np.log(pairs), 2) ** 2 - 2 * (noise[:-2] + 4 * noise[1:-1] + noise[2:])
            for shift in range(3):
                # Six is the variance of a second difference of independent errors.
                squares[rings[shift:][: len(bends)]] += np.maximum(bends, 0.0) / 6
                judged[rings[shift:][: len(bends)]] += 1
        return np.sqrt(squares / np.maximum(judged, 1))

    def shown(self, mates: Floats) -> Floats:
        """What the table shows of an event's mates, given by ring and lag on the last two axes.

        The lags of all pairs hold the mates too, so each ring's level takes its share of them away.
        """
        by_row = mates[..., self.ring_of_row, :]
        return (by_row - self.shares * mates.sum(axis=-2, keepdims=True)) * self.recordable

    def by_chance(self, mates: Floats, drift: Floats | float = 0.0) -> Floats:
        """The pairs of independent events in each cell, when these pairs are put down to contagion and drift."""
        pairs, chance, _ = self.counts
        untriggered = np.maximum((pairs - mates).sum(axis=1), 0.1 * pairs.sum(axis=1))
        steady = np.maximum(untriggered - np.broadcast_to(drift, pairs.shape).sum(axis=1), 0.1 * untriggered)
        return (steady / np.maximum(chance.sum(axis=1), _TINY))[:, None] * chance + drift

    def variance(self, by_chance: Floats, mates: Floats) -> Floats:
        return self.chance_unit * np.maximum(by_chance, 0.0) + self.mate_unit * (
            mates + tuning.LEAST_PAIRS * self.mate_unit
        )

    def drift_share(self, drift_pairs: Floats | float, window: Window, gap_days: float) -> float:
        """The share by which drift raises the chance pairs in `window` above those at a lag of `gap_days`."""
        rings, edges = (
            np.flatnonzero(self.layout.bins.ring_edges[:-1] < window.km),
            self.layout.bins.lag_edges,
        )
        steady = self.by_chance(0 * self.counts.pairs)[rings].sum(axis=0)
        shares = np.broadcast_to(drift_pairs, self.counts.pairs.shape)[rings].sum(axis=0) / (steady + _TINY)
        near, far = np.interp([window.days / 2, gap_days], (edges[1:] + edges[:-1]) / 2, shares)
        return float(near - far)

    @property
    def has_years(self) -> bool:
        return len(self.counts.pairs) > self.layout.bins.rings


def count_copy(copy: Observation, layout: Layout, sides: Sides | None = None) -> Counts:
    """The near rings of simulated records, whose places have no cycles of their own."""
    first, later, usual = sides or Sides.of(copy)
    t, parts = timeline_of(copy, layout.bins), []
    for band in layout.bands[: layout.near_bands]:
        earlier = band.weights(copy, first)
        pairs = band.count(t, copy, earlier, later, band.lag_edges)
        chance = np.broadcast_to(_all_lags(copy, t, earlier, later, band.lag_edges), pairs.shape)
        parts.append((pairs, chance, np.full((len(pairs), 1), earlier @ usual + _TINY)))
    return Counts(*(np.vstack(column) for column in zip(*parts, strict=True)))


def surge_weights(events: Observation) -> Floats:
    """Below 1 on days of a city-wide surge, such as fireworks, whose pairs would outweigh a year of ordinary ones."""
    if events.stream_count > 1:
        return np.ones(len(events))
    around = count_between(events.t, -0.5, 0.5)
    surge = tuning.SURGE_FACTOR * len(events) / max(events.recorded_days, 1.0) + tuning.LEAST_SURGE_EVENTS
    return np.minimum(surge / around, 1.0) ** 2


def _pairs_per_day(events: Observation, earlier: Floats, later: Floats) -> float:
    """Of lag, at any distance, at a steady rate."""
    return float(earlier.sum() * later.sum() / (events.days * events.stream_count) + _TINY)


def _all_lags(events: Observation, t: Floats, earlier: Floats, later: Floats, edges: Floats) -> Floats:
    return np.maximum(count_lags(t, earlier, later, edges), 0.0) / _pairs_per_day(events, earlier, later)


def _tabulate(events: Observation, sides: Sides, band: Band, year_on: bool) -> list[Floats]:
    """One band's rows of each of the table's arrays."""
    first, later, usual = sides
    t, earlier, edges = timeline_of(events, band.table), band.weights(events, first), band.lag_edges
    if year_on:
        pairs, chance = _a_year_on(events, t, earlier, later, band)
        cycles, doubt = np.ones(pairs.shape), np.ones(len(chance))
    else:
        pairs, chance, cycles, doubt = _with_own_cycles(events, t, earlier, later, band)
    mate_unit = (earlier @ earlier) / earlier.sum()
    some_lags = edges[-1] * np.array([0.1, 0.3])
    some = np.arange(0, len(t), 1 + len(t) // _EVENTS_FOR_A_MEAN_WEIGHT)
    sample = events.take(some)
    plain, squares = (
        band.count(t[some], sample, earlier[some] ** power, later[some] ** power, some_lags)
        for power in (1, 2)
    )
    chance_unit = (squares + mate_unit**2) / (plain + mate_unit) * doubt
    recordable = _recordable_share(events, earlier, edges) * np.full((len(pairs), 1), not year_on)

    shares = pairs.sum(axis=1, keepdims=True) / (
        chance.sum() * _pairs_per_day(events, earlier, later) + _TINY
    )

    def padded(values: Floats) -> Floats:
        return np.pad(values, ((0, 0), (0, len(band.table.lag_edges) - len(edges))))

    exposure, mate_units = (np.full((len(pairs), 1), value) for value in (earlier @ usual, mate_unit))
    return [
        *(padded(pairs), padded(chance * cycles), exposure),
        *(padded(recordable), padded(chance_unit), mate_units, padded(cycles - 1) + 1, shares),
    ]


def _with_own_cycles(
    events: Observation, t: Floats, earlier: Floats, later: Floats, band: Band
) -> tuple[Floats, Floats, Floats, Floats]:
    """The pairs; the lags of all pairs; each ring's own cycles; and the factor that their noise puts on variances."""
    edges, tick = band.lag_edges, events.time_resolution_days
    period = 7.0 if edges[-1] > 17 else 1.0
    # Contagion is steep within the first turn, so that one is used only when there are few.
    skipped = int(edges[-1] > 5 * period)
    turns = np.arange(
        1 + skipped, min(int((edges[-1] + tick) / period - 0.5), skipped + tuning.MOST_TURNS) + 1
    )
    phases = edges[(edges < period / 2 - tick / 4) & ((edges > _FINEST_PHASE_DAYS) | (edges == edges[0]))]
    phases = np.concatenate([[0.0], phases, [period / 2]])
    marks = (period * turns[:, None] + np.append(-phases[1:], phases[1:])).ravel()
    fine = np.union1d(edges.round(10), np.minimum(_between_ticks(marks, tick), edges[-1]).round(10))
    fine_pairs, fine_chance = (
        band.count(t, events, earlier, later, fine),
        _all_lags(events, t, earlier, later, fine),
    )
    middles = (fine[1:] + fine[:-1]) / 2
    to_bins = np.searchsorted(edges, middles)[:, None] == np.arange(1, len(edges))
    pairs, chance = fine_pairs @ to_bins, fine_chance @ to_bins
    if not len(turns) or len(phases) < 4:
        return pairs, chance, np.ones(pairs.shape), np.ones(len(chance))

    turn = np.round(middles / period)
    phase = np.searchsorted(phases, np.abs(middles - period * turn), side="right").clip(max=len(phases) - 1)
    to_phases = (phase[:, None] == np.arange(1, len(phases))) & np.isin(turn, turns)[:, None]
    seen, exposed = fine_pairs @ to_phases, fine_chance @ to_phases
    expected = seen.sum(axis=1, keepdims=True) * exposed / max(exposed.sum(), _TINY)
    prior = tuning.PRIOR_PAIRS * (earlier @ earlier) / earlier.sum()
    mix = _phase_overlap(edges, phases, period) * (exposed + _TINY)
    mix /= mix.sum(axis=1, keepdims=True)
    doubt = 1 + chance * (mix**2 @ (1 / (exposed + _TINY))) * (edges[1:] < period)
    return pairs, chance, ((seen + prior) / (expected + prior)) @ mix.T, np.minimum(doubt, 2)


def _phase_overlap(edges: Floats, phases: Floats, period: float) -> Floats:
    """How often each lag bin covers each bin of the distance from a whole turn, shaped (lag, phase)."""
    turns, rest = np.divmod(edges[:, None], period)
    low, width = phases[:-1], np.diff(phases)
    rising, falling = np.clip((rest - low) / width, 0, 1), np.clip((rest - period + low) / width + 1, 0, 1)
    return np.diff(2 * turns + rising + falling, axis=0)


def _a_year_on(
    events: Observation, t: Floats, earlier: Floats, later: Floats, band: Band
) -> tuple[Floats, Floats]:
    """Pairs by their lag's distance from a year, in whole weeks so that weekly cycles cancel."""
    edges, tick = band.lag_edges, events.time_resolution_days
    columns = np.flatnonzero(
        (np.abs((edges[1:] - 3.5 + tick) % 7) <= 2 * tick + 1e-6) & (edges[1:] < YEAR_DAYS / 2)
    )
    reaches = np.round(edges[1:][columns] / 3.5) * 3.5
    both_sides = _between_ticks(YEAR_DAYS + np.append(-reaches[::-1], reaches), tick)
    away = np.abs(np.arange(1 - len(columns), len(columns)))
    to_bins = columns[away][:, None] == np.arange(len(edges) - 1)
    pairs = band.count(t, events, earlier, later, both_sides) @ to_bins
    chance = _all_lags(events, t, earlier, later, both_sides) @ to_bins
    return pairs, chance


def _between_ticks(lags: Floats, tick: float) -> Floats:
    return (np.floor(lags / tick + 1e-6) + 0.5) * tick if tick else lags


def _recordable_share(observation: Observation, weights: Floats, lag_edges: Floats) -> Floats:
    anchors = np.flatnonzero(weights)
    anchors = anchors[:: max(len(anchors) // 3000, 1)]
    t = observation.t[anchors] + observation.time_resolution_days / 2
    later = np.minimum(t + lag_edges[:, None], observation.days)
    covered = recorded_clock(observation, later) @ weights[anchors] / weights[anchors].sum()
    return np.clip(np.diff(covered) / np.diff(lag_edges), 0.0, 1.0)
