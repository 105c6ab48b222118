"""Checks the capacity on the last part of the records and, for the paper's loss, chooses κ by it.

That loss alone would drive the noise to 0, so κ sets the band's width. The events speak only through
this check: the band is widened if, and only as far as, a narrower one fails to hold the demand.
"""

import math
from dataclasses import dataclass

from darkfigure.models.errors import InputError
from darkfigure.models.estimators.stochastic_kernel.capacity import HeldOutPeriods, period_days
from darkfigure.models.estimators.stochastic_kernel.dispersion import profile_of_events
from darkfigure.models.estimators.stochastic_kernel.kernel_fits import measured_predictor
from darkfigure.models.estimators.stochastic_kernel.training import Trainer
from darkfigure.models.results.capacity import Coverage
from darkfigure.models.run import Run

_LEAST_NOISE, _MORE_NOISE = 0.05, (0.2, 0.4, 0.6, 0.75, 0.9)
_HELD_OUT_SHARE, _FEWEST_PERIODS, _MOST_PERIODS = 0.3, 20, 200
_FEWEST_TRAINING_EVENTS = 30
_CLEAR_ERRORS = 2.33
"""A capacity that is right falls this many standard errors short one time in a hundred."""


@dataclass(frozen=True)
class Calibration:
    kl_weight: float | None
    """None where the noise is measured."""
    coverage: Coverage | None
    tried: list[tuple[float, float]]
    """Each κ, and the share of periods that its capacity held."""


def candidate_weights(trainer: Trainer) -> list[float]:
    """From a noise too small to matter, to nearly the prior's or to the size of the intensity itself."""
    kernel = trainer.fixed.kernel
    events_per_unit = trainer.likelihood.rate * kernel.time_unit_days
    most = min(events_per_unit + kernel.branching_ratio, 1)
    shares = [_LEAST_NOISE * min(events_per_unit, 1), *(share * most for share in _MORE_NOISE)]
    return [trainer.balancing_weight * share**2 / (1 - share**2) for share in shares]


def falls_short(share: float, confidence: float, periods: int, errors: float = _CLEAR_ERRORS) -> bool:
    return share < confidence - errors * math.sqrt(confidence * (1 - confidence) / periods)


def check_measured(trainer: Trainer, run: Run) -> Calibration:
    """For the fit that measures the noise, which has nothing to choose."""
    if (split := _split(trainer, run.step("earlier", 0.0, 0.3))) is None:
        return Calibration(None, None, [])
    (earlier, periods), confidence = split, trainer.model.capacity.confidence
    profile = profile_of_events(earlier.pilot, run.step("dispersion", 0.3, 0.4))
    # One path for both checks, so that they share their random numbers.
    fixed, poisson = periods.shares_held(
        earlier.predictor(earlier.fixed, run), confidence, run.step("check", 0.4, 0.7)
    )
    held, _ = periods.shares_held(
        measured_predictor(earlier.pilot, profile, run), confidence, run.step("check", 0.7, 1.0)
    )
    coverage = Coverage(
        periods=len(periods.starts), capacity=held, fixed_kernel_capacity=fixed, poisson_capacity=poisson
    )
    return Calibration(None, coverage, [])


def calibrate(trainer: Trainer, run: Run) -> Calibration:
    spec, given = trainer.model.capacity, trainer.method.kl_weight or "coverage"
    weights = candidate_weights(trainer) if given == "coverage" else [given]
    if (split := _split(trainer, run.step("earlier", 0.0, 0.3))) is None:
        return Calibration(weights[0], None, [])
    earlier, periods = split
    count = len(periods.starts)

    # One path for all the checks, so that they share their random numbers and differ only by the noise.
    def check_step(index: int) -> Run:
        return run.step(
            "check", 0.3 + 0.7 * index / (len(weights) + 1), 0.3 + 0.7 * (index + 1) / (len(weights) + 1)
        )

    fixed, poisson = periods.shares_held(
        earlier.predictor(earlier.fixed, run), spec.confidence, check_step(0).step("periods")
    )
    # κ must grow with the events to give the same band.
    earlier_weights = [weights[0] * earlier.balancing_weight / trainer.balancing_weight]
    if given == "coverage":
        earlier_weights = candidate_weights(earlier)
    tried = []
    for index, weight in enumerate(weights):
        step = check_step(index + 1)
        trained = earlier.train(earlier_weights[index], step.step("train", 0, 0.3))
        held, _ = periods.shares_held(
            earlier.predictor(trained, run), spec.confidence, step.step("periods", 0.3, 1)
        )
        tried.append((weight, held))
        if not falls_short(held, spec.confidence, count, errors=_CLEAR_ERRORS if index == 0 else 0.5):
            break
    weight, held = max(tried, key=lambda trial: trial[1])
    coverage = Coverage(periods=count, capacity=held, fixed_kernel_capacity=fixed, poisson_capacity=poisson)
    return Calibration(weight, coverage, tried)


def _split(trainer: Trainer, run: Run) -> tuple[Trainer, HeldOutPeriods] | None:
    """The fixed kernel's fit to the earlier records, and the periods after them. None if either has too little."""
    observation = trainer.likelihood.observation
    cut, length = (1 - _HELD_OUT_SHARE) * observation.days, period_days(observation, trainer.model.capacity)
    periods = HeldOutPeriods.after(observation, cut, length, _MOST_PERIODS)
    if (
        len(periods.starts) < _FEWEST_PERIODS
        or len(before := observation.before(periods.starts[0])) < _FEWEST_TRAINING_EVENTS
    ):
        return None
    try:
        return Trainer.of(before, trainer.model, trainer.method, run), periods
    except InputError:
        return None
