"""The intensity of a Hawkes process whose incidents are not equally contagious, and may go unreported.

Each incident's exponential kernel is multiplied by a gamma factor of mean 1, whose variance is the dispersion.
All that the past then leaves is one hidden number: the *memory*, Σ factor·exp(−β·lag) over all earlier incidents.
A filter follows its first three cumulants given the events so far. An event raises the belief in a large memory,
and a silence lowers it. Higher cumulants are taken from the Tweedie family, which holds the gamma and which a
silence maps to itself exactly. With no dispersion and full reporting the result is the ordinary Hawkes intensity.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from darkfigure.models.arrays import Floats
from darkfigure.models.temporal.background import Background, cycle_at, cycle_integral
from darkfigure.models.temporal.kernels import FORGOTTEN_AFTER_DECAYS, Kernel

Cumulants = tuple[float, float, float]

_SETTLED_AFTER_DECAYS = 8.0
"""In a silence this long, unreported incidents and the decay come to balance."""
_STEP_SHARE = 0.5
"""Unreported incidents are added in steps of this share of the time in which the belief changes."""
_NEGLIGIBLE_MEMORY = 1e-30
_LEAST_SKEW = 0.05
"""The Tweedie family needs κ₃/κ₂ to exceed κ₂/κ₁. It is made to, by this share."""


class Followed(NamedTuple):
    rates: Floats
    """The intensity of events just before each source in the background's span."""
    elapsed: Floats
    """Its integral up to each source."""
    integrals: Floats
    """Its integral over each piece of the background; zero in outages."""
    memory: tuple[float, float]
    """The mean and the variance of the memory at the end."""


def follow(
    sources: Floats, background: Background, kernel: Kernel, dispersion: float, reported: float = 1.0
) -> Followed:
    """`background` is that of the events, and `kernel` that of all incidents, of which `reported` are events.

    `sources` ascend, from the background's start on. Those in an outage are stand-ins, which say nothing of the memory.
    """
    within = sources[: np.searchsorted(sources, background.edges[-1], side="right")]
    return Followed(
        *_follow(
            within, background, kernel.strength, kernel.decay_per_day, float(dispersion), float(reported)
        )
    )


def memory_before(
    sources: Floats, background: Background, kernel: Kernel, dispersion: float
) -> tuple[float, float]:
    """Its mean and variance where `background` starts, whose first level stands in for the recent past's."""
    edges = background.edges[0] - np.array([FORGOTTEN_AFTER_DECAYS / kernel.decay_per_day, 0.0])
    first, stop = np.searchsorted(sources, edges)
    recent = Background(edges, background.levels[:1], np.ones(1, dtype=bool), background.cycle)
    return follow(sources[first:stop], recent, kernel, dispersion).memory


@njit(cache=True, nogil=True)
def _follow(
    sources: Floats, background: Background, strength: float, decay: float, dispersion: float, reported: float
) -> tuple[Floats, Floats, Floats, tuple[float, float]]:
    edges, levels, recorded, cycle = background
    height, hidden_odds = reported * strength * decay, (1 - reported) / reported
    step_days = _STEP_SHARE / (decay + height * dispersion / 2)
    rates, elapsed, integrals = np.empty(len(sources)), np.empty(len(sources)), np.zeros(len(levels))
    belief, now, source, earlier_pieces = (0.0, 0.0, 0.0), edges[0], 0, 0.0
    for piece in range(len(levels)):
        level, end, seen_height = levels[piece], edges[piece + 1], height * recorded[piece]
        while True:
            arrives = source < len(sources) and (sources[source] < end or piece == len(levels) - 1)
            until = sources[source] if arrives else end
            if hidden_odds == 0:
                belief, triggered = _after_silence(belief, until - now, decay, seen_height)
            else:
                triggered, clock, settled = 0.0, now, min(until, now + _SETTLED_AFTER_DECAYS / decay)
                while clock < settled:
                    days = min(step_days, settled - clock)
                    belief, early = _after_silence(belief, days / 2, decay, seen_height)
                    untriggered = level * cycle_at(cycle, clock + days / 2)
                    belief = _with_unreported(belief, hidden_odds * days, untriggered, height, dispersion)
                    belief, late = _after_silence(belief, days / 2, decay, seen_height)
                    triggered, clock = triggered + early + late, max(clock + days, np.nextafter(clock, until))
                triggered += seen_height * belief[0] * (until - settled)
            integrals[piece] += triggered + recorded[piece] * level * cycle_integral(cycle, now, until)
            now = until
            if not arrives:
                break
            rates[source] = level * cycle_at(cycle, now) + height * belief[0]
            elapsed[source] = earlier_pieces + integrals[piece]
            belief = _after_event(belief, seen_height / max(rates[source], 1e-300), dispersion)
            source += 1
        earlier_pieces += integrals[piece]
    return rates, elapsed, integrals, (belief[0], belief[1])


@njit(cache=True, nogil=True)
def _skew_scale(belief: Cumulants) -> float:
    """In the Tweedie family, each ratio κₖ₊₁/κₖ exceeds the one before by this much."""
    mean, variance, third = belief
    return max(third / variance - variance / mean, _LEAST_SKEW * variance / mean)


@njit(cache=True, nogil=True)
def _after_silence(belief: Cumulants, days: float, decay: float, height: float) -> tuple[Cumulants, float]:
    """The belief after `days` with no event, and the integral of the triggered intensity over them."""
    mean, variance, _ = belief
    faded = -math.expm1(-decay * days)
    kept, exposure = 1 - faded, height * faded / decay
    if mean < _NEGLIGIBLE_MEMORY or variance < _NEGLIGIBLE_MEMORY:
        return (mean * kept, 0.0, 0.0), mean * exposure
    scale = _skew_scale(belief)
    power, log_tilt = variance / mean / scale, math.log1p(scale * exposure)
    on_mean, on_higher = kept * math.exp(-power * log_tilt), kept / (1 + scale * exposure)
    third = variance * (variance / mean + scale)
    exponent = (1 - power) * log_tilt
    triggered = mean * log_tilt / scale * (math.expm1(exponent) / exponent if exponent else 1.0)
    return (mean * on_mean, variance * on_mean * on_higher, third * on_mean * on_higher**2), triggered


@njit(cache=True, nogil=True)
def _after_event(belief: Cumulants, weight: float, dispersion: float) -> Cumulants:
    """Bayes' rule for an event, whose chance rises by the share `weight` for a unit of memory; then its own factor."""
    mean, variance, third = belief
    if mean >= _NEGLIGIBLE_MEMORY and variance >= _NEGLIGIBLE_MEMORY:
        fourth, shift = third * (third / variance + _skew_scale(belief)), weight * variance
        mean, variance, third = (
            mean + shift,
            max(variance + weight * third - shift**2, 0.0),
            third + weight * (fourth - 3 * shift * third) + 2 * shift**3,
        )
    return mean + 1, variance + dispersion, third + 2 * dispersion**2


@njit(cache=True, nogil=True)
def _with_unreported(
    belief: Cumulants, exposure: float, untriggered: float, height: float, dispersion: float
) -> Cumulants:
    """Adds the factors of `exposure` × the intensity of unreported incidents, by the midpoint rule."""
    square, cube = 1 + dispersion, (1 + dispersion) * (1 + 2 * dispersion)
    at = belief
    for share in (0.5, 1.0):
        rate, amount = untriggered + height * at[0], share * exposure
        at = (
            belief[0] + amount * rate,
            belief[1] + amount * (square * rate + 2 * height * at[1]),
            belief[2] + amount * (cube * rate + 3 * height * (square * at[1] + at[2])),
        )
    return at
