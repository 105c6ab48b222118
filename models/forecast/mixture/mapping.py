"""Where the events that are expected in a window will fall."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.boxes.geometry import PointIndex
from darkfigure.models.forecast.boxes.surface import NEAR_CELLS, Surface
from darkfigure.models.forecast.mixture.local_cycles import SEASON
from darkfigure.models.forecast.mixture.records import OWN_CHANNELS, Memory, Sources
from darkfigure.models.forecast.mixture.scales import Scales
from darkfigure.models.numerics.threads import map_blocks
from darkfigure.models.space.smoother import Smoother

_FORGOTTEN_AGES = 20
_NEGLIGIBLE_SHARE = 1e-5
_APART_SHARE = 0.01


class Due(NamedTuple):
    """The events that a window expects, by the part of the mixture that they come through."""

    maps: Floats
    """By channel, bandwidth and map age."""
    even: float
    offspring: Floats
    """By bandwidth and trigger age: the direct offspring of one event that happens now."""
    triggered: Floats
    """By bandwidth: all offspring, of known events and of those still to come."""


class MixtureMap(NamedTuple):
    cells: Floats
    surface: Surface
    lasting: Floats
    """By cell, without the offspring of known events, so that a place's level cannot cancel a fresh cluster."""
    lasting_share: Floats
    """Of each cell's events, the share that comes from that part."""


def expected_cells(
    memory: Memory,
    now: float,
    scales: Scales,
    smoother: Smoother,
    due: Due,
    factors: Floats,
) -> MixtureMap:
    """The map's events and the offspring of known events, and then all that descends from those.

    `factors` are `LocalCycles.over` at the addresses and then at the cells.
    """
    even, unborn, (x, y) = due.even, due.triggered, memory.addresses
    factors, cell_factors = np.split(factors, [len(x)], axis=1)
    masses = np.zeros((len(scales.bandwidths_km), len(x)))
    narrow, of_others = scales.bandwidths_km < NEAR_CELLS * smoother.grid.cell_km, np.zeros(len(x))
    for number, sources in enumerate(memory.channels):
        faded = _faded(sources, now, scales.map_ages, len(x))
        by_map = due.maps[number] / (faded.sum(axis=1) + tuning.MAP_PRIOR_EVENTS)
        # A newer file may lack the other offence types. Their weight must not turn into an even map.
        even += tuning.MAP_PRIOR_EVENTS * by_map.sum() * (len(sources.t) > 0)
        for mass, weights in zip(masses, by_map, strict=True):
            mass += weights @ faded
        if number >= OWN_CHANNELS:
            of_others += by_map[narrow].sum(axis=0) @ faded
    masses *= factors.prod(axis=0)
    of_others *= factors.prod(axis=0)
    faded = np.empty((0, len(x)))
    if scales.triggers:
        recent = slice(
            np.searchsorted(memory.own.since, now - _FORGOTTEN_AGES * scales.trigger_ages[-1]), None
        )
        faded = _faded(memory.own.take(recent), now, scales.trigger_ages, len(x))
        unborn = np.maximum(unborn - due.offspring @ faded.sum(axis=1), 0.0)
        faded[scales.follows_cycles] *= factors[:SEASON].prod(axis=0)

    grid, points, km = smoother.grid, smoother.place(x, y), scales.bandwidths_km
    lasting = even * cell_factors.prod(axis=0) * grid.cells(smoother.cover) / smoother.cover.sum()
    sharp, cells, least = np.zeros(len(grid)), lasting.copy(), _NEGLIGIBLE_SHARE * due.maps.sum()

    def smooth(band: int) -> list[Floats | float]:
        # Smoothing is the costly step, so offspring get a turn of their own only where they matter.
        offspring = due.offspring[band] @ faded
        apart = offspring.sum() > _APART_SHARE * due.maps.sum()
        parts = (masses[band], offspring) if apart else (masses[band] + offspring,)
        smoothed = [smoother.smooth(points, mass, km[band]) if mass.sum() > least else 0.0 for mass in parts]
        masses[band] += offspring
        return smoothed

    for band, parts in enumerate(map_blocks(smooth, range(len(km)))):
        lasting += parts[0]
        cells += sum(parts)
        sharp += sum(parts) * narrow[band]
    lasting_share = lasting / np.maximum(cells, 1e-100)
    per_event = unborn / (cells.sum() + unborn.sum())
    cells += unborn.sum() * smoother.descendants(cells, km, per_event)
    # Descendants through narrow kernels alone stay by their ancestors' addresses.
    staying = 1 / (1 - per_event[narrow].sum())
    diffuse = np.maximum(cells - staying * sharp, 0.0)
    masses *= staying
    surface = Surface.of_kernels(PointIndex(grid, x, y), diffuse, masses, km)
    if of_others.any():
        surface = replace(surface, borrowed=staying * of_others / np.maximum(narrow @ masses, 1e-100))
    return MixtureMap(cells, surface, lasting, lasting_share)


def _faded(sources: Sources, now: float, ages: Floats, addresses: int) -> Floats:
    """The sources' decayed weights, by age and address."""
    faded, lags = np.empty((len(ages), addresses)), np.minimum(sources.since - now, 0.0)

    def fade(row: int) -> None:
        weights = np.exp(np.maximum(lags / ages[row], -100.0)) * sources.weight
        faded[row] = np.bincount(sources.address, weights, addresses)

    map_blocks(fade, range(len(ages)))
    return faded
