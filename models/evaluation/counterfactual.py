"""What an operation's areas would have had without it, and how sure that is, learned from the rehearsals."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError
from darkfigure.models.evaluation.effect import Expectation
from darkfigure.models.evaluation.periods import YEAR_DAYS
from darkfigure.models.evaluation.regression import fit_slopes
from darkfigure.models.evaluation.rehearsals import Group, Setting, Trial, rehearse, todays_trials
from darkfigure.models.evaluation.scatter import FAR, Residuals, Scatter, bands

_FEWEST_COMPARED = 5
"""Events in the similar places. With fewer, their level is little more than a guess."""
_LEAST_LOCAL_VARIANCE = 0.01
"""A part of the city may always have moved by about a tenth, even if none did in the rehearsals."""
_SLOPE_DRIFT = 0.125
"""How far the slope on a place's log count moves from one stretch to the next. Without it, Vancouver's centre
showed a false change in a quarter to a half of the trials on under a year of records."""


@dataclass(frozen=True, eq=False)
class Rehearsed:
    trial: Trial
    expectation: Expectation


@dataclass(frozen=True, eq=False)
class Counterfactual:
    expectation: Expectation
    by_place: Floats
    by_period: Floats
    """Over the operation, in step with the similar places. Empty in a plan."""
    clumping: float
    shared_excess: float
    """The part of the excess variance that more areas would not lessen."""
    rehearsed: list[Rehearsed]


@dataclass(frozen=True, eq=False)
class _Prediction:
    chosen: Floats
    others: Floats
    own_variance: float
    shared_variance: float

    @property
    def variance(self) -> float:
        return self.own_variance + self.shared_variance

    def expectation(self, inflation: float) -> Expectation:
        mean = float(self.chosen.sum())
        return Expectation(mean, (inflation * self.variance - mean) / mean**2)


def counterfactual(
    setting: Setting, length: int, tick: Callable[[], None] = lambda: None, city_ahead: float | None = None
) -> Counterfactual:
    """For the `length` periods from today. A plan gives `city_ahead`: the whole city's expected events in them."""
    return learn(rehearse(setting, length, tick), todays_trials(setting, length), city_ahead)


def learn(past: list[Trial], now: list[Trial], city_ahead: float | None = None) -> Counterfactual:
    planned = city_ahead is not None
    if city_ahead is not None and past:
        now = _with_likely_counts(now, past, city_ahead)
    now = [trial for trial in now if trial.others.came.sum() >= _FEWEST_COMPARED]
    if not past or not now:
        raise InputError(
            "The places outside the areas hold too few events to compare them with. Select more categories or a "
            "longer operation, or give records of a wider area.",
            "too_few_events",
        )
    model = _Model(past, [] if planned else now)
    rehearsals, today = (
        [model.predict(trial) for trial in past],
        [model.predict(trial, not planned) for trial in now],
    )
    misses = [
        (t.chosen.came.sum() - p.chosen.sum()) ** 2 / p.variance
        for t, p in zip(past, rehearsals, strict=True)
    ]
    inflation = max(float(np.mean(misses)), 1.0)
    unrest = 1.0 if planned else float(np.mean([model.unrest(t, p) for t, p in zip(now, today, strict=True)]))
    mean = _Prediction(
        np.mean([p.chosen for p in today], axis=0),
        np.empty(0),
        float(np.mean([p.own_variance for p in today])),
        float(np.mean([p.shared_variance for p in today])),
    )
    seen, unseen = mean.expectation(max(inflation, unrest)), _unrehearsed_excess(past, now)
    expectation = replace(seen, excess=seen.excess + unseen)
    pace = np.sum([trial.others.places.counts.sum(axis=0) for trial in now], axis=0)[now[0].looking.date :]
    return Counterfactual(
        expectation,
        mean.chosen,
        pace if planned else expectation.mean * pace / pace.sum(),
        model.scatter.clumping,
        max(inflation, unrest) * mean.shared_variance / expectation.mean**2 + unseen,
        [Rehearsed(t, p.expectation(inflation)) for t, p in zip(past, rehearsals, strict=True)],
    )


class _Model:
    """One regression and one scatter for all dates. Today's areas are never among what it learns from."""

    def __init__(self, past: list[Trial], now: list[Trial]) -> None:
        dates = [[trial.chosen, trial.others] for trial in past] + [[trial.others] for trial in now]
        groups = [group for date in dates for group in date]
        self.slopes, covariance = fit_slopes(
            np.vstack([group.features for group in groups]),
            np.concatenate([group.offset for group in groups]),
            np.concatenate([group.came for group in groups]),
            np.repeat(np.arange(len(dates)), [sum(len(group.came) for group in date) for date in dates]),
        )
        self._side_km = float(np.median(past[-1].chosen.places.side_km))
        self._bands = {trial: self._bands_of(trial) for trial in past}
        self.scatter = Scatter.of([self._residuals(trial) for trial in past])
        # Rehearsals overlap, so the regression has met each event this many times.
        self._covariance = covariance * self.scatter.clumping * max(len(past) / _stretches(past), 1)

    def predict(self, trial: Trial, local: bool = True) -> _Prediction:
        """The similar places give the date's level and, with `local`, that of each part of the city."""
        chosen, others = self._weights(trial.chosen), self._weights(trial.others)
        level = trial.others.came.sum() / others.sum()
        chosen, others = level * chosen, level * others
        band = self._bands[trial] if trial in self._bands else self._bands_of(trial)
        if local:
            trust = others / self.scatter.alone(others)
            near = band[: len(chosen), len(chosen) :] < FAR
            prior = 1 / max(self.scatter.together[FAR - 1], _LEAST_LOCAL_VARIANCE)
            chosen = chosen * (near @ (trust * trial.others.came) + prior) / (near @ (trust * others) + prior)
        share = chosen.sum() / others.sum()
        contrast = chosen @ trial.chosen.features - share * others @ trial.others.features
        shared = (
            share**2 * self.scatter.alone(others).sum()
            + self.scatter.shared(np.append(chosen, -share * others), band)
            + contrast @ self._covariance @ contrast
        )
        return _Prediction(chosen, others, float(self.scatter.alone(chosen).sum()), float(shared))

    def unrest(self, trial: Trial, prediction: _Prediction) -> float:
        """The similar places' scatter over that of the rehearsals."""
        errors = (trial.others.came - prediction.others) ** 2
        return float(errors.sum() / self.scatter.alone(prediction.others).sum())

    def _weights(self, group: Group) -> Floats:
        return np.exp(group.offset + group.features @ self.slopes)

    def _bands_of(self, trial: Trial) -> np.ndarray:
        return bands(np.vstack([trial.chosen.places.centre, trial.others.places.centre]), self._side_km)

    def _residuals(self, trial: Trial) -> Residuals:
        came = np.append(trial.chosen.came, trial.others.came)
        weights = np.append(self._weights(trial.chosen), self._weights(trial.others))
        return Residuals(came, weights * came.sum() / weights.sum(), self._bands[trial])


def _stretches(past: list[Trial]) -> float:
    """How many rehearsals would fit end to end in the time that they span."""
    return (past[-1].looking.date - past[0].looking.date) / past[0].length + 1


def _unrehearsed_excess(past: list[Trial], now: list[Trial]) -> float:
    """Areas far busier than any other place are extrapolated to, and a few stretches cannot show that error."""

    def heat(group: Group) -> float:
        log_counts = group.features[:, 0]
        return float(np.average(log_counts, weights=np.exp(log_counts)))

    gap = float(np.mean([heat(trial.chosen) - heat(trial.others) for trial in now]))
    return (_SLOPE_DRIFT * gap) ** 2 / _stretches(past)


def _with_likely_counts(now: list[Trial], past: list[Trial], city_ahead: float) -> list[Trial]:
    """The similar places keep as much of their share of the city's events as they did in the later rehearsals."""

    def held(trial: Trial) -> Floats:
        year = trial.looking.windows((YEAR_DAYS,))[:, 0]
        return trial.others.places.counts @ year / max(trial.looking.city @ year, 1)

    later = past[len(past) // 2 :]
    at_that_share = sum(held(t).sum() * (t.looking.city @ t.looking.ahead(t.length)) for t in later)
    kept = sum(trial.others.came.sum() for trial in later) / max(at_that_share, 1)
    return [replace(t, others=replace(t.others, came=kept * held(t) * city_ahead)) for t in now]
