"""Ogata's thinning, for kernels of either sign and with or without noise."""

import math

import numpy as np
from numba import njit

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.temporal.background import Background, cycle_at
from darkfigure.models.temporal.kernels import FORGOTTEN_AFTER_DECAYS, Kernel, table_sum
from darkfigure.models.temporal.links import Link, to_drive, to_rate

NO_NOISE = np.zeros(1)
MOST_IN_REACH = 5000
"""A tabulated kernel is summed over the events in its reach, so a path stops if there are more."""


@njit(cache=True, nogil=True)
def _doubled(values: Floats) -> Floats:
    larger = np.empty(2 * len(values))
    for index in range(len(values)):
        larger[index] = values[index]
    return larger


@njit(cache=True, nogil=True)
def _gamma(mean: float, variance: float, rng: np.random.Generator) -> float:
    return rng.gamma(mean**2 / variance, variance / mean) if variance > 0 and mean > 0 else mean


@njit(cache=True, nogil=True)
def simulate_paths(
    history: Floats,
    background: Background,
    kernel: Kernel,
    link: Link,
    step_noise: Floats,
    paths: int,
    most_events: int,
    rng: np.random.Generator,
    dispersion: float = 0.0,
    opening: tuple[float, float] = (0.0, 0.0),
) -> tuple[Floats, Ints]:
    """Independent futures over the background's span: all their times, and each one's number of events.

    A path stops early at `most_events`. The kernel's reach is cut into `len(step_noise)` equal steps; on
    each, every event's kernel is shifted by its own Gaussian draw with that standard deviation.

    An exponential kernel with no cut-off can instead be multiplied by each event's own gamma factor, of variance
    `dispersion`. In place of a `history`, `opening` is then the mean and the variance of the memory that it left.
    """
    edges, levels, _, cycle = background
    strength, decay, reach, heights, _, envelope = kernel
    remembered = FORGOTTEN_AFTER_DECAYS / decay if math.isinf(reach) else reach
    history = history[np.searchsorted(history, edges[0] - remembered) : np.searchsorted(history, edges[0])]
    known, steps = len(history), len(step_noise)
    step_days, tail = reach / steps, math.exp(-decay * reach)
    times, shifts, drawn = np.empty(known + 64), np.empty(known + 64), np.empty(64)
    counts, total = np.zeros(paths, np.int64), 0
    opening_memory = 0.0
    for source in range(known):
        times[source] = history[source]
        opening_memory += math.exp(-decay * (edges[0] - history[source]))

    for path in range(paths):
        # oldest[k] is the oldest event that has not yet left step k of its kernel.
        oldest = np.zeros(steps, np.int64)
        now, piece, stop, memory, noise = edges[0], 0, np.int64(known), opening_memory, 0.0
        memory += _gamma(opening[0], opening[1], rng)
        for source in range(known):
            age = min(int((now - times[source]) / step_days), steps - 1)
            for step in range(age):
                oldest[step] = source + 1
            shifts[source] = step_noise[age] * rng.standard_normal() if step_noise[age] else 0.0
            noise += shifts[source]

        while piece < len(levels) and counts[path] < most_events:
            change, changing = edges[piece + 1], -1
            for step in range(steps):
                if oldest[step] < stop and times[oldest[step]] + (step + 1) * step_days < change:
                    change, changing = times[oldest[step]] + (step + 1) * step_days, step

            first = oldest[-1]
            if len(heights) and stop - first > MOST_IN_REACH:
                break
            # Inhibition fades, so the present rate is no bound: the rate with no inhibition at all is.
            most = table_sum(envelope, reach, times, first, stop, now) if len(heights) else decay * memory
            drive = to_drive(link, levels[piece] * cycle.high) + max(strength, 0.0) * most
            bound = to_rate(link, drive + noise)
            proposal = now - math.log1p(-rng.random()) / bound if bound > 0 else math.inf
            until = min(proposal, change)
            memory, now = memory * math.exp(-decay * (until - now)), until

            if proposal < change:
                density = (
                    table_sum(heights, reach, times, first, stop, now) if len(heights) else decay * memory
                )
                drive = to_drive(link, levels[piece] * cycle_at(cycle, now)) + strength * density
                if rng.random() * bound < to_rate(link, drive + noise):
                    if stop == len(times):
                        times, shifts = _doubled(times), _doubled(shifts)
                    if total == len(drawn):
                        drawn = _doubled(drawn)
                    times[stop] = drawn[total] = now
                    shifts[stop] = step_noise[0] * rng.standard_normal() if step_noise[0] else 0.0
                    memory += _gamma(1.0, dispersion, rng)
                    noise, stop, total = noise + shifts[stop], stop + 1, total + 1
                    counts[path] += 1
            elif changing < 0:
                piece += 1
            else:
                source = oldest[changing]
                oldest[changing] += 1
                noise -= shifts[source]
                if changing == steps - 1:
                    memory -= tail
                else:
                    shifts[source] = step_noise[changing + 1] * rng.standard_normal()
                    noise += shifts[source]
    return drawn[:total], counts
