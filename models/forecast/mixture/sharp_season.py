"""Places that open and close with the season. They give the city's season steps, and a smooth map too few events."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.backgrounds.cycles import Cycles, learn_cycles
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.mixture.local_cycles import CYCLES, SEASON, LocalCycles
from darkfigure.models.forecast.mixture.records import Sources
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.time_change import TimeTerm, between, recorded
from darkfigure.models.space.grid import Grid


def cycles_with_steps(observation: Observation, local_cycles: LocalCycles) -> Cycles:
    """Places that close follow their own weekly counts, the rest a smooth season, and the city their sum."""
    cycles, year = learn_cycles(observation), CYCLES[SEASON]
    if not local_cycles.seasonal:
        return cycles
    closing = _closes(local_cycles, np.column_stack([observation.x, observation.y]))
    if min(closing.sum(), (~closing).sum()) < tuning.FEWEST_FOR_STEPS:
        return cycles
    step = year.days / year.bins
    weeks = np.arange(np.floor(cycles.origin / step), (cycles.origin + observation.days) / step + 1)
    edges = np.clip(weeks * step - cycles.origin, 0.0, observation.days)
    exposure = np.bincount(
        weeks[:-1].astype(int) % year.bins, recorded(np.asarray, observation, edges), year.bins
    )
    counts = np.bincount(year.phase(cycles.origin + observation.t[closing]), minlength=year.bins)
    by_week = np.where(exposure > 1, counts / np.maximum(exposure, 1), counts.sum() / exposure.sum())

    days = len(cycles.season)
    season = by_week[((np.arange(days) + 0.5) * year.bins / days).astype(int)]
    season = season + learn_cycles(observation.take(~closing)).season * (~closing).sum() / exposure.sum()
    return replace(cycles, season=season / season.mean())


def closing_places(local_cycles: LocalCycles, grid: Grid) -> Ints:
    """By cell: the number of its patch, or 0 if it does not close.

    Adjoining cells that close make two patches: the busy ones, and the fringe that the smoothing lends their season.
    """
    closes = grid.raster(_closes(local_cycles, np.column_stack(grid.centres)).astype(float))
    region = ndimage.label(closes, np.ones((3, 3)))[0][grid.cell_at >= 0]
    counts = grid.tally(grid.locate(*local_cycles.places.T))
    busy = counts > (np.bincount(region, counts) / np.maximum(np.bincount(region), 1))[region]
    return (2 * region - busy) * (region > 0)


def towards_past_seasons(
    patch: Ints, lasting: Floats, own: Sources, clock: TimeTerm, grid: Grid, now: float, window: Floats
) -> Floats:
    """Factors by cell that take each patch's `lasting` events to its count on the same dates of earlier years.

    A map forgets a place while it is closed. The count is scaled by how the patch's last weeks compare with those
    of the same years, so a place that has not reopened fades.
    """
    year, patches = CYCLES[SEASON].days, patch.max() + 1
    lags = year * np.arange(1, window[1] // year + 2)

    def seen(spans: Floats) -> tuple[Floats, float]:
        """The events by patch, and the clock's days."""
        spans = spans.clip(0.0, now)
        events = own.take(np.concatenate([np.arange(*ends) for ends in np.searchsorted(own.t, spans)]))
        counts = np.bincount(np.append(patch, 0)[grid.locate(events.x, events.y)], events.weight, patches)
        return counts.astype(float), float(np.diff(clock.cumulative(spans.ravel()).reshape(-1, 2)).sum())

    widened = window + np.array([-1, 1]) * max(tuning.LEAST_SEASON_DAYS - np.ptp(window), 0.0) / 2
    counts, days = seen(widened - lags[:, None])
    recent = np.array([now - tuning.REOPENING_DAYS, now])
    (lately, recent_days), (usually, usual_days) = seen(recent[None]), seen(recent - lags[:, None])
    usually = usually * recent_days / max(usual_days, 1e-9)
    change = (lately + tuning.REOPENING_EVENTS) / (usually + tuning.REOPENING_EVENTS) if usual_days else 1.0
    due = np.bincount(patch, lasting, patches)
    prior = tuning.SEASON_MAP_EVENTS
    factors = (counts * change + prior) / (due * days / between(clock, window)[0] + prior)
    # The city's season counts these events already, so the map gave some of them to the rest, and no more than that.
    taken = (factors[1:] - 1) @ due[1:] / max(due[0], 1e-9)
    factors[0] = np.clip(factors[0], min(1 - taken, 1.0), max(1 - taken, 1.0))
    return factors[patch]


def _closes(local_cycles: LocalCycles, places: Floats) -> Bools:
    return (local_cycles.profiles(SEASON, places) < tuning.CLOSED_FACTOR).sum(axis=1) >= tuning.CLOSED_WEEKS
