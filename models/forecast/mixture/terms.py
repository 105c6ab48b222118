"""The terms of the mixture at given events, each built from earlier events alone."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from darkfigure.models.arrays import Floats
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.mixture.lattice import decayed_totals, kernel_sums
from darkfigure.models.forecast.mixture.local_cycles import SEASON
from darkfigure.models.forecast.mixture.records import OWN_CHANNELS, Memory, Sources
from darkfigure.models.forecast.mixture.scales import Scales
from darkfigure.models.numerics.threads import map_blocks
from darkfigure.models.run import Run
from darkfigure.models.space.edge_correction import rough_gaussian_mass
from darkfigure.models.space.study_area import StudyArea

_BANDS_AT_ONCE = 4
_NEGLIGIBLE = 1e-15


@dataclass(frozen=True, eq=False)
class Terms:
    """The last axis runs over the targets."""

    levels: Floats
    """By age: the recent rate of events."""
    maps: NDArray[np.float32]
    """By channel, bandwidth and map age: a density over the area."""
    triggers: NDArray[np.float32]
    """By bandwidth and trigger age: the intensity if each event had one offspring."""

    def with_local_cycles(self, factors: Floats, scales: Scales) -> "Terms":
        """`factors` are by cycle and target."""
        by_trigger = np.where(scales.follows_cycles[:, None], factors[:SEASON].prod(axis=0), 1.0)
        return Terms(
            self.levels * factors.prod(axis=0),
            self.maps,
            self.triggers * by_trigger.astype(np.float32),
        )


def terms_at(
    targets: Sources,
    memory: Memory,
    area: StudyArea,
    scales: Scales,
    bandwidths_km: Floats,
    opening_rate: float,
    run: Run,
) -> Terms:
    count, triggers = len(targets.t), scales.triggers
    maps = np.zeros((len(memory.channels), len(bandwidths_km), len(scales.map_ages), count), np.float32)
    triggered = np.zeros((len(bandwidths_km), triggers, count), np.float32)
    inside = _masses_inside(memory, area, bandwidths_km)
    for number, sources in enumerate(memory.channels):
        if not len(sources.t):
            continue
        visible = np.searchsorted(sources.t, targets.t)
        totals = decayed_totals(sources, sources.weight, visible, targets.since, scales.map_ages).T
        ages = scales.ages if number < OWN_CHANNELS else scales.map_ages
        for first in range(0, len(bandwidths_km), _BANDS_AT_ONCE):
            run.progress((number + first / len(bandwidths_km)) / len(memory.channels), "learning the map")
            bands = slice(first, first + _BANDS_AT_ONCE)
            kernels = zip(bandwidths_km[bands], inside[number][bands], strict=True)
            sums = np.array(map_blocks(partial(_sums, sources, targets, ages), kernels))
            maps[number, bands] = (sums[:, -len(totals) :] + tuning.MAP_PRIOR_EVENTS / area.km2) / (
                totals + tuning.MAP_PRIOR_EVENTS
            )
            if number < OWN_CHANNELS:
                triggered[bands] += sums[:, :triggers] / scales.trigger_ages[:, None]
    visible = np.searchsorted(memory.own.t, targets.t)
    levels = remembered(memory.own, visible, targets.since, scales, opening_rate) / scales.level_ages
    return Terms(levels.T, maps, triggered)


def remembered(own: Sources, visible: np.ndarray, now: Floats, scales: Scales, opening_rate: float) -> Floats:
    """Decayed counts by time and age. The long memories open as if `opening_rate` had always held."""
    counts = decayed_totals(own, np.ones(len(own.t)), visible, now, scales.level_ages)
    long_ages = scales.level_ages[scales.triggers :]
    counts[:, scales.triggers :] += opening_rate * long_ages * np.exp(-now[:, None] / long_ages)
    return counts


def level_integrals(own: Sources, edges: Floats, scales: Scales, opening_rate: float) -> Floats:
    """The integral of each age's level between `edges`: what entered its memory, less what stayed there."""
    visible = np.searchsorted(own.since, edges, side="right")
    return np.diff(visible[:, None] - remembered(own, visible, edges, scales, opening_rate), axis=0)


def _masses_inside(memory: Memory, area: StudyArea, bandwidths_km: Floats) -> list[Floats]:
    """For each channel, by bandwidth and event. All channels go together, in time order, since most share places."""
    t, x, y = (np.concatenate([getattr(sources, axis) for sources in memory.channels]) for axis in "txy")
    near, masses = np.argsort(t, kind="stable"), np.ones((len(bandwidths_km), len(t)), np.float32)
    # An event that a wide kernel finds out of the border's reach is so for the narrower ones too.
    for band in np.argsort(-bandwidths_km):
        if len(near):
            masses[band, near] = rough_gaussian_mass(area, x[near], y[near], bandwidths_km[band])
            near = near[masses[band, near] < 1]
    return np.hsplit(masses, np.cumsum([len(sources.t) for sources in memory.channels[:-1]], dtype=int))


def _sums(sources: Sources, targets: Sources, ages: Floats, kernel: tuple[float, Floats]) -> Floats:
    bandwidth_km, inside = kernel
    sums = kernel_sums(sources, sources.weight / inside, targets, bandwidth_km, ages).T
    # Numbers too small for single precision would slow every later product.
    return np.where(sums > _NEGLIGIBLE, sums, 0.0)
