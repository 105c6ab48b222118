"""Measures how much incidents differ in their contagion, by the likelihood of the events.

The branching ratio, the decay and the background rate are fitted along with it, since an ordinary Hawkes fit takes
a few large clusters for many small ones. The background's shape stays as the fixed kernel's fit found it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.results import Z_95, Estimate
from darkfigure.models.run import Run
from darkfigure.models.temporal.background import Background
from darkfigure.models.temporal.kernels import exponential
from darkfigure.models.temporal.pilot import Pilot
from darkfigure.models.temporal.uneven import follow

LOG_RATE, BRANCHING, LOG_DECAY, LOG_DISPERSION = range(4)
"""The coordinates of a point. The last is log(1 + dispersion), in which the likelihood is nearly Gaussian."""
_BRANCHING_RANGE = (1e-4, 10.0)
_NUDGE = 1e-5
_MOST_STEPS, _LONGEST_STEP = 60, 1.0
_SETTLED_GAIN = 0.005
"""In nats. It is a tenth of a standard error from the top."""
_PROFILE_STRIDE_ERRORS, _PROFILE_STRIDES, _PROFILE_REACH_ERRORS = 1.2, (0.01, 0.7), 2.5
_RATE_DRAWS = 400
_PULL_TO_EVEN = 1.0
"""In nats for a unit of log(1 + dispersion). Where the events hardly tell, the likelihood's own peak wanders far from 0
and takes the branching ratio down with it. The pull moves only the estimate, and not its interval."""


def natural_units(point: Floats) -> Floats:
    """The background rate, the branching ratio, the decay and the dispersion."""
    rate, decay = np.exp(point[[LOG_RATE, LOG_DECAY]])
    return np.array([rate, point[BRANCHING], decay, np.expm1(point[LOG_DISPERSION])])


@dataclass(frozen=True, eq=False)
class Peak:
    point: Floats
    information: Floats
    log_likelihoods: list[float]
    """After each step."""
    converged: bool

    @property
    def height(self) -> float:
        return self.log_likelihoods[-1]


@dataclass(frozen=True, eq=False)
class UnevenLikelihood:
    pilot: Pilot
    reported: float = 1.0
    """The share of the incidents that are events. The kernel is that of all incidents."""

    @cached_property
    def bounds(self) -> Floats:
        """The dispersion is largest when one event has all the offspring, and is then about their number."""
        likelihood = self.pilot.best.likelihood
        rates = np.log(likelihood.rate * np.array([1e-4, 10]))
        dispersions = 0.0, np.log1p(len(likelihood.times))
        return np.array([rates, _BRANCHING_RANGE, np.log(self.pilot.decay_range), dispersions]).T

    @cached_property
    def _unit_background(self) -> Background:
        _, shape, kernel = self.pilot.best.parts()
        return self.pilot.best.likelihood.background(1.0, shape, kernel)

    def terms(self, point: Floats) -> Floats:
        """The log-likelihood of each gap with the event that ends it, and last that of the closing silence."""
        likelihood, unit = self.pilot.best.likelihood, self._unit_background
        rate, branching, decay, dispersion = natural_units(point)
        background, kernel = unit._replace(levels=unit.levels * rate), exponential(branching, decay)
        followed = follow(likelihood.sources, background, kernel, dispersion, self.reported)
        gaps = np.diff(followed.elapsed[self._events], prepend=0.0, append=followed.integrals.sum())
        return np.append(np.log(followed.rates[self._events]), 0.0) - gaps

    @cached_property
    def _events(self) -> Ints:
        return np.searchsorted(self.pilot.best.likelihood.sources, self.pilot.best.likelihood.times)

    def climb(self, start: Floats, run: Run, hold_dispersion: bool = False) -> Peak:
        """By Newton's method, with the outer product of the terms' gradients as the information."""
        low, high = self.bounds
        point, moved = np.clip(start, low, high), np.arange(4 - hold_dispersion)
        terms = self.terms(point)
        heights = [float(terms.sum())]
        for _ in range(_MOST_STEPS):
            run.progress(1 - 0.8 ** len(heights), "measuring the dispersion")
            scores = np.array([self.terms(point + _NUDGE * np.eye(4)[k]) - terms for k in moved]) / _NUDGE
            # The unit matrix keeps a step short along whatever the events say nothing about.
            slope, information = scores.sum(axis=1), scores @ scores.T + np.eye(len(moved))
            free = ~(((point <= low)[moved] & (slope < 0)) | ((point >= high)[moved] & (slope > 0)))
            step = np.zeros(4)
            step[moved[free]] = linalg.solve(information[np.ix_(free, free)], slope[free], assume_a="pos")
            if slope @ step[moved] / 2 < _SETTLED_GAIN:
                break
            for shrink in 0.5 ** np.arange(12) / max(np.abs(step).max() / _LONGEST_STEP, 1.0):
                trial = np.clip(point + shrink * step, low, high)
                if (found := self.terms(trial)).sum() > heights[-1]:
                    point, terms = trial, found
                    heights.append(float(terms.sum()))
                    break
            else:
                break
        return Peak(point, information, heights, converged=len(heights) <= _MOST_STEPS)


@dataclass(frozen=True, eq=False)
class Profile:
    """The best point at each dispersion, out to where the likelihood has fallen well off or meets a bound."""

    likelihood: UnevenLikelihood
    peak: Peak
    points: Floats
    errors: Floats
    """Each point's signed distance from the peak in standard errors: the root of twice the fall. They ascend."""

    @classmethod
    def of(cls, likelihood: UnevenLikelihood, start: Floats, run: Run) -> "Profile":
        peak = likelihood.climb(start, run.step("peak", 0.0, 0.4))
        along = linalg.inv(peak.information)[LOG_DISPERSION]
        stride = np.clip(_PROFILE_STRIDE_ERRORS * np.sqrt(along[LOG_DISPERSION]), *_PROFILE_STRIDES)
        found = [(0.0, peak.point)]
        for sign, bound in zip((-1, 1), likelihood.bounds[:, LOG_DISPERSION], strict=True):
            part = run.step("profile", 0.55 + 0.15 * sign, 0.85 + 0.15 * sign)
            point, move, error = peak.point, sign * stride * along / along[LOG_DISPERSION], 0.0
            while error < _PROFILE_REACH_ERRORS and point[LOG_DISPERSION] != bound:
                beside = likelihood.climb(point + move, part, hold_dispersion=True)
                point, move = beside.point, beside.point - point
                error = max(np.sqrt(2 * max(peak.height - beside.height, 0.0)), error + 1e-6)
                found.append((sign * error, point))
        errors, points = zip(*sorted(found, key=lambda pair: pair[0]), strict=True)
        return cls(likelihood, peak, np.array(points), np.array(errors))

    def at(self, errors: Floats) -> Floats:
        return np.column_stack([np.interp(errors, self.errors, column) for column in self.points.T])

    @cached_property
    def estimate(self) -> Floats:
        errors = np.linspace(-Z_95, 0.0, 200)
        points = self.at(errors)
        return points[np.argmin(errors**2 / 2 + _PULL_TO_EVEN * points[:, LOG_DISPERSION])]

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Plausible points: the dispersion along the profile, and the rest about it by the curvature."""
        deviates = rng.standard_normal((4, count // 2))
        deviates = np.hstack([deviates, -deviates])
        points, root = self.at(deviates[LOG_DISPERSION]), linalg.cholesky(self.peak.information[:3, :3])
        points[:, :3] += linalg.solve_triangular(root, deviates[:3]).T
        return np.clip(points, *self.likelihood.bounds)


def profile_of_events(pilot: Pilot, run: Run) -> Profile | None:
    """As if every incident were reported. None where no kernel is clear, so that there is nothing to measure."""
    if not pilot.clear:
        return None
    mode = pilot.best
    start = np.array([np.log(mode.parts()[0]), mode.strength, np.log(mode.decay_per_day), 0.0])
    return Profile.of(UnevenLikelihood(pilot), start, run)


def dispersion_of_incidents(pilot: Pilot, of_events: Profile | None, run: Run) -> Estimate:
    """Unreported incidents set off events too, which passes for uneven contagion unless the rates are allowed for."""
    if of_events is None:
        return Estimate(value=0.0, low=0.0, high=len(pilot.best.likelihood.times))
    observation, profile = pilot.best.likelihood.observation, of_events
    if (reported := len(observation) / observation.implied_incidents) < 1 - 1e-9:
        profile = Profile.of(
            UnevenLikelihood(pilot, reported), of_events.peak.point, run.step("rate", 0, 0.7)
        )
    low, high = profile.at(np.array([-Z_95, Z_95]))[:, LOG_DISPERSION]
    value = profile.estimate[LOG_DISPERSION]
    if (reporting := observation.reporting).uncertain:
        incidents = (observation.counts_by_rate / reporting.draw_rates(run.rng("rates"), _RATE_DRAWS)).sum(
            axis=(1, 2)
        )
        shifts = [
            replace(profile.likelihood, reported=min(len(observation) / count, 1.0))
            .climb(profile.peak.point, run.step("other rates", 0.7, 1.0))
            .point[LOG_DISPERSION]
            - profile.peak.point[LOG_DISPERSION]
            for count in np.quantile(incidents, [0.025, 0.975])
        ]
        low = max(value - np.hypot(value - low, min(*shifts, 0.0)), 0.0)
        high = value + np.hypot(high - value, max(*shifts, 0.0))
    return Estimate(value=np.expm1(value), low=np.expm1(low), high=np.expm1(high))
