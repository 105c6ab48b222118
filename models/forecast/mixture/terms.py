"""The terms of the mixture at given events, each built from earlier events alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from darkfigure.models.arrays import Floats
from darkfigure.models.forecast.mixture.lattice import decayed_totals, kernel_sums
from darkfigure.models.forecast.mixture.records import OWN_CHANNELS, Memory, Sources
from darkfigure.models.forecast.mixture.scales import Scales
from darkfigure.models.process.boundary import gaussian_mass
from darkfigure.models.process.threads import map_blocks
from darkfigure.models.run import Run
from darkfigure.models.study_area import StudyArea

PRIOR_EVENTS = 0.5
"""Each map holds this many events spread evenly, so that it is a density before its first event."""
_LEAST_MASS = 0.01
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
    for number, sources in enumerate(memory.channels):
        run.progress(number / len(memory.channels), "learning the map")
        if not len(sources.t):
            continue
        visible = np.searchsorted(sources.t, targets.t)
        total = (
            decayed_totals(sources, sources.weight, visible, targets.since, scales.map_ages) + PRIOR_EVENTS
        )

        def fill(band: int, number: int = number, sources: Sources = sources, total: Floats = total) -> None:
            is_own, km = number < OWN_CHANNELS, bandwidths_km[band]
            weight = sources.weight / _mass_inside(area, sources, km)
            sums = kernel_sums(sources, weight, targets, km, scales.ages if is_own else scales.map_ages)
            maps[number, band] = ((sums[:, -total.shape[1] :] + PRIOR_EVENTS / area.km2) / total).T
            if is_own:
                # Numbers too small for single precision would slow every later product.
                triggered[band] += np.where(sums > _NEGLIGIBLE, sums / scales.ages, 0.0)[:, :triggers].T

        map_blocks(fill, range(len(bandwidths_km)))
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


def _mass_inside(area: StudyArea, sources: Sources, bandwidth_km: float) -> Floats:
    """Found once for each small square that holds sources, which is far quicker for wide kernels."""
    step = bandwidth_km / 3
    column, row = (np.round(values / step).astype(np.int64) for values in (sources.x, sources.y))
    _, first, square = np.unique((column << 32) + row, return_index=True, return_inverse=True)
    mass = gaussian_mass(area, column[first] * step, row[first] * step, bandwidth_km)
    return np.maximum(mass, _LEAST_MASS)[square]
