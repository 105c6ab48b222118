"""The maximum of the likelihood for the model that a spec names, which `em`, `vi` and `mcmc` all start from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darkfigure.models.kernels.scale_range import ScaleRange, refuse_one_place
from darkfigure.models.likelihood.background import Extras, ModelBackground
from darkfigure.models.likelihood.likelihood import natural_terms
from darkfigure.models.likelihood.maximise import Optimum, fit_poisson
from darkfigure.models.likelihood.passing_places import at_passing_places
from darkfigure.models.likelihood.patterns import CONTAGION_DAYS
from darkfigure.models.likelihood.predictor import DRAWS, HawkesPredictor
from darkfigure.models.likelihood.search import NEAR_BOUND, KernelSearch, Search
from darkfigure.models.likelihood.slow_terms import (
    NEAR_REPEAT_KM2_DAYS,
    drift_maps,
    is_drift,
    may_hold_drift,
    most_contagion,
    sure_share,
)
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Z_95, Estimate, Estimates, Notice
from darkfigure.models.run import Run
from darkfigure.models.specs.hawkes import HawkesSpec, PoissonSpec, StartSpec
from darkfigure.models.warnings.estimates import DRIFTING_HOT_PLACES

# Of the widest spread, which is a sixth of the area's width.
_CITY_WIDE = 0.4
# Chance alone gives idle maps shares of up to this.
_MENTIONED_DRIFT = 0.1
# In the branching ratio: about its standard error in a city of 6,000 events.
_MENTIONED_DIFFERENCE = 0.02
# Drift at a second spread can show once that at the first is taken up. A third is rare, and small.
_MOST_DRIFT_ROUNDS = 2


class Maximum(NamedTuple):
    background: ModelBackground
    optimum: Optimum
    search: Search | None
    """How the kernel was found. None for `poisson`."""

    @property
    def simplest(self) -> Optimum:
        """With no term, if the data chose none."""
        search = self.search
        return search.poisson if search and search.chosen and not search.evident else self.optimum

    def predictor(self, located: bool, rng: np.random.Generator) -> HawkesPredictor:
        """With draws from the normal approximation, for the intervals of forecasts."""
        optimum, search = self.simplest, self.search
        covariance = optimum.covariance(search.same_place if search and len(optimum.terms) else None)
        variances, axes = np.linalg.eigh(covariance)
        errors = (rng.standard_normal((DRAWS // 2, len(axes))) * np.sqrt(np.maximum(variances, 0))) @ axes.T
        drawn = optimum.parameters + np.vstack([np.zeros(len(axes)), errors, -errors])
        rows, scales = np.maximum(drawn, 1e-3 * optimum.parameters), optimum.terms[:, 1:]
        if search and search.evident:
            scales = np.clip(optimum.likelihood.terms(drawn)[..., 1:], *search.scales.log_bounds)
        terms = optimum.likelihood.terms(rows)
        terms[..., 1:] = scales
        return HawkesPredictor.of(
            self.background, optimum, rows[:, : self.background.size], natural_terms(terms), located
        )


class ModelFit(NamedTuple):
    whole: Maximum
    """For all the events, which forecasts need."""
    measured: Maximum
    """What the estimates come from. Where places drift, it lacks those that do so most, and has `drift_maps`."""
    with_drift: Search | None = None
    """The search for the measured events before they had those maps, which counts drift as contagion."""

    @property
    def rate_factor(self) -> float:
        """Takes the measured background rate to that of all the events."""
        return self.whole.background.count / self.measured.background.count

    def finish(self, estimates: Estimates, ratio_has_prior: bool = False) -> list[Notice]:
        """Amends the estimates in place for what was put down to drift, and says what that was."""
        rate = estimates.parameters["background_rate"].model_dump()
        estimates.parameters["background_rate"] = Estimate(
            **{k: v * self.rate_factor for k, v in rate.items()}
        )
        background, optimum = self.whole.background, self.whole.simplest
        if self.whole.search is None:
            return []
        if self.with_drift and not ratio_has_prior:
            measured, _, search = self.measured
            _allow_for_either(estimates, sure_share(measured, search), most_contagion(self.with_drift))
        counted = _total(self.with_drift) if self.with_drift else None
        if counted and counted.value - estimates.parameters["branching_ratio"].value > _MENTIONED_DIFFERENCE:
            estimates.derived["branching_ratio_with_drift"] = counted
        if left_out := background.count - self.measured.background.count:
            size = (
                f"The contagion is measured without the {left_out:,} events at the places that do so most. With "
                f"them the branching ratio would be {optimum.terms[:, 0].sum():.2f}."
            )
            return [DRIFTING_HOT_PLACES(size=size)]
        if counted := estimates.derived.get("branching_ratio_with_drift"):
            return [DRIFTING_HOT_PLACES(size=f"With it the branching ratio would be {counted.value:.2f}.")]
        shares = background.kind_shares(optimum.parameters)
        if (share := shares.get("Drift", 0.0) + shares.get("Seasons", 0.0)) < _MENTIONED_DRIFT:
            return []
        return [DRIFTING_HOT_PLACES(size=f"Maps that change so carry {share:.0%} of the background.")]


def _total(search: Search) -> Estimate:
    optimum = search.best
    summed = np.zeros(len(optimum.parameters))
    optimum.likelihood.terms(summed)[:, 0] = 1.0
    value = float(summed @ optimum.parameters)
    variance = float(summed @ optimum.covariance(search.same_place, signed=True) @ summed)
    margin = Z_95 * np.sqrt(max(variance, 0.0))
    return Estimate(value=value, low=max(value - margin, 0.0), high=value + margin)


def _allow_for_either(estimates: Estimates, sure: float, most: float) -> None:
    """Drift and contagion of two or three weeks pass for each other, so the limits span what may be either."""
    rate, ratio = (estimates.parameters[name] for name in ("background_rate", "branching_ratio"))
    low, high = sure * (ratio.low or 0.0), max(most, ratio.high or 0.0)
    estimates.parameters["branching_ratio"] = ratio.model_copy(update={"low": low, "high": high})
    # The count of events is known, so fewer are untriggered if more are offspring.
    of_all, limits = rate.value / (1 - min(ratio.value, 0.99)), {}
    if high > (ratio.high or 0.0):
        limits["low"] = min(rate.low or 0.0, of_all * max(1 - high, 0.0))
    if sure < 1:
        limits["high"] = max(rate.high or 0.0, of_all * (1 - low))
    estimates.parameters["background_rate"] = rate.model_copy(update=limits)


def fit_model(
    events: Observation, model: HawkesSpec | PoissonSpec, starts: int | Sequence[StartSpec], run: Run
) -> ModelFit:
    whole = measured = _maximum(events, model, starts, run.step("whole", 0.0, 0.6))
    if not (marked := may_hold_drift(whole.background, whole.search)).any():
        return ModelFit(whole, whole)
    slow = natural_terms(whole.optimum.terms)[marked]
    if whole.background.drifts and (passing := at_passing_places(events, slow[slow[:, 0].argmax(), 2])).any():
        measured = _maximum(events.take(~passing), model, starts, run.step("rest", 0.6, 0.8))
        marked = may_hold_drift(measured.background, measured.search)
    with_drift = measured.search if marked.any() else None
    for number in range(_MOST_DRIFT_ROUNDS):
        background, _, search = measured
        if not (search and search.evident and marked.any()):
            break
        step = run.step(f"drift {number}", 0.8 + 0.1 * number, 0.9 + 0.1 * number)
        background = background.beside(drift_maps(background, search, marked, step.step("maps", 0.0, 0.1)))
        measured = _searched(search.events, model, search.scales, background, starts, step)
        marked = is_drift(background, measured.search or search)
    return ModelFit(whole, measured, with_drift)


def _maximum(
    events: Observation, model: HawkesSpec | PoissonSpec, starts: int | Sequence[StartSpec], run: Run
) -> Maximum:
    if isinstance(model, HawkesSpec):
        refuse_one_place(events)
    scales = ScaleRange.of(events, learned=model.background.name == "learned")
    found = _fit_beside(events, model, scales, Extras(), starts, run.step("fit", 0.0, 0.8))
    background, _, search = found
    if not (search and search.chosen and search.evident and background.maps and events.stream_count == 1):
        return found
    # A term that is all but city-wide, or as slow as may be, stands in for something that the background lacks.
    _, decays, spreads = natural_terms(search.best.terms).T
    assert scales.spread_km is not None
    slow = bool((decays < NEAR_BOUND / CONTAGION_DAYS).any()) and not background.drifts
    extras = Extras(slow, tuple(1 / decays[spreads > _CITY_WIDE * scales.spread_km[1]]))
    if extras == Extras():
        return found
    return _fit_beside(events, model, scales, extras, starts, run.step("refit", 0.8, 1.0))


def _fit_beside(
    events: Observation, model: HawkesSpec | PoissonSpec, scales: ScaleRange, extras: Extras,
    starts: int | Sequence[StartSpec], run: Run,
) -> Maximum:  # fmt: skip
    background = ModelBackground(events, model.background, scales, run.step("background", 0.0, 0.25), extras)
    return _searched(events, model, scales, background, starts, run)


def _searched(
    events: Observation, model: HawkesSpec | PoissonSpec, scales: ScaleRange, background: ModelBackground,
    starts: int | Sequence[StartSpec], run: Run,
) -> Maximum:  # fmt: skip
    poisson = fit_poisson(background, run.step("poisson", 0.25, 0.3))
    if isinstance(model, PoissonSpec):
        return Maximum(background, poisson, None)
    count, most = None if model.components == "auto" else model.components, np.inf
    if background.maps and events.stream_count == 1:
        # In a large area, a term may also span the whole of it for a day.
        most = max(NEAR_REPEAT_KM2_DAYS, events.study_area.km2 / (4 * np.pi))
        if count is None or background.drifts:
            slowest, quickest = scales.decay_per_day
            slowest = min(max(slowest, 1 / CONTAGION_DAYS), quickest / 4)
            scales = replace(scales, decay_per_day=(slowest, quickest))
    searcher = KernelSearch(events, background, scales, poisson, background.attraction, most)
    search = searcher.run(starts, count, run.step("kernel", 0.3, 1.0))
    return Maximum(background, search.best, search)
