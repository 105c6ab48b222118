"""The search for the kernel: one term after another, for as long as each adds more than chance would."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.likelihood.attraction import Attraction
from darkfigure.models.likelihood.likelihood import Likelihood
from darkfigure.models.likelihood.maximise import Optimum, climb
from darkfigure.models.likelihood.places import LearnedPlaces
from darkfigure.models.likelihood.scan import Candidates, Scan
from darkfigure.models.likelihood.trigger import PairTrigger, Trigger, trigger_for
from darkfigure.models.likelihood.weighted import WeightedBackground
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Z_95
from darkfigure.models.run import Run
from darkfigure.models.specs.hawkes import MOST_COMPONENTS, StartSpec

EVIDENT_GAIN = 5.0
"""The log-likelihood that contagion must add. It is above χ²'s 1.92 because the kernel's scales are searched."""
CHOSEN_GAIN = 7.0
"""The same for each term when the data choose their number: chance gives it to about one fit in a hundred."""
# The scan's best gain is about 2 by chance, and its grid finds at least half of a real one.
_PROMISING_GAIN = 3.5
NEAR_BOUND = 1.1
"""A scale within this factor of a bound rests on it."""
_MOST_LISTS = 12
_MOST_TILTS = 2
_MAP_SHARES = np.array([0.03, 0.1, 0.3, 0.6, 0.9])
# The map is tried with nothing else refitted, and follows no trend, so it gets only a part of such a term's gain.
_MAP_GAIN_SHARE = 0.3
_ATTRACTED_SHARES = (0.0, 0.25, 0.5, 0.75, 0.9, 1.0)


@dataclass(frozen=True, eq=False)
class Search:
    """`best` has at least one term, quickest first, even when none is evident."""

    events: Observation
    scales: ScaleRange
    poisson: Optimum
    best: Optimum
    gain: float
    """In log-likelihood, over the fit with no contagion."""
    chosen: bool
    """Whether the data chose the number of terms."""
    same_place: Bools
    """The terms whose spread is the least that the places can show."""
    unseen: float = 0.0
    """The most offspring that a further term could have, unnoticed."""
    untilted: Optimum | None = None
    """The likelihood's own maximum, where `best` is corrected for dense events. Their terms are in one order."""

    @property
    def evident(self) -> bool:
        return self.gain >= (CHOSEN_GAIN if self.chosen else EVIDENT_GAIN)

    @property
    def main(self) -> int:
        """The term with the most offspring."""
        return int(self.best.terms[:, 0].argmax())


@dataclass(frozen=True, eq=False)
class KernelSearch:
    events: Observation
    background: WeightedBackground
    scales: ScaleRange
    poisson: Optimum
    attraction: Attraction | None = None
    most_km2_days: float = np.inf
    """The limit on σ²/β. A term that is both wide and slow would be one more map of the background."""

    def run(self, starts: int | Sequence[StartSpec], count: int | None, run: Run) -> Search:
        """For `count` terms, or as many as the data show if it is None. `starts` are for the first of them."""
        scan = Scan(
            self.events,
            self.scales,
            self.attraction,
            self.most_km2_days,
            count != 1,
            run.step("scan", 0.0, 0.3),
        )
        first = scan.against(self.poisson.point)
        best = self._first(first, starts, run.step("first", 0.3, 0.6))
        # Short streams from an empty start end before a further scale could be told from the first.
        further, most_terms = None, 1 if self.events.first_events else MOST_COMPONENTS
        for number in range(1, count or most_terms):
            if count is None and best.value - self.poisson.value < CHOSEN_GAIN:
                break
            further = scan.against(best.point)
            if count is None and further.gain[0] < _PROMISING_GAIN:
                break
            step = run.step(f"term {number}", 1 - 0.4 / number, 1 - 0.4 / (number + 1))
            larger = self._with(best, further.terms[0], further.triggered_share[0], step)
            if count is None and (
                larger.value - best.value < CHOSEN_GAIN or self._mends_the_map(larger, best)
            ):
                break
            best, further = larger, None
        if count is None and (pruned := self._pruned(best, run.step("prune", 1.0, 1.0))) is not best:
            best, further = pruned, None
        best = _quickest_first(best)
        if self.attraction and best.value - self.poisson.value >= EVIDENT_GAIN:
            step = run.step("addresses", 1.0, 1.0)
            best, further = self._attracted(best, step), None
            best = best if count else self._pruned(best, step, attracted=True)
        floor = np.log(NEAR_BOUND * self.scales.spread_km[0]) if self.scales.spread_km else -np.inf
        gain, same_place = best.value - self.poisson.value, best.terms[:, -1] < floor
        search = Search(self.events, self.scales, self.poisson, best, gain, count is None, same_place)
        if search.evident:
            debiased = self._debiased(best, same_place, run.step("debias", 1.0, 1.0))
            search = replace(search, best=debiased, untilted=best)
            if not search.chosen:
                return search
        further = (further or scan.against(best.point)) if search.evident else first
        # Beside a learned map, what is wider or slower than near repeats is the background's to explain.
        counted = further.near | (not search.evident and self.background.size == 1)
        return replace(search, unseen=float((further.terms[:, 0] + Z_95 * further.null_error)[counted].max()))

    def _first(self, candidates: Candidates, starts: int | Sequence[StartSpec], run: Run) -> Optimum:
        given = [StartSpec()] * min(starts, len(candidates.terms)) if isinstance(starts, int) else starts
        optima: list[Optimum] = []
        for index, start in enumerate(given):
            rank = index if isinstance(starts, int) else 0
            term, share = candidates.terms[rank].copy(), candidates.triggered_share[rank]
            stated = np.log(np.array([start.decay_per_day, start.spread_km], dtype=float))[: len(term) - 1]
            term[0] = start.branching_ratio or term[0]
            term[1:] = np.clip(np.where(np.isnan(stated), term[1:], stated), *self.scales.log_bounds)
            if start.background_rate:
                share = 1 - start.background_rate / self.poisson.parameters[0]
            step = run.step(f"start {index}", index / len(given), (index + 1) / len(given))
            optima = [
                max([*optima, self._with(self.poisson, term, share, step)], key=lambda found: found.value)
            ]
        return optima[0]

    def _with(self, smaller: Optimum, term: Floats, share: float, run: Run) -> Optimum:
        """The optimum with one more term, which starts with this share of the events."""
        parameters = smaller.parameters.copy()
        parameters[0] *= 1 - share
        smaller.likelihood.terms(parameters)[:, 0] *= 1 - share
        triggers = (
            *smaller.likelihood.triggers,
            trigger_for(self.events, self.scales, term[1:], run, self.attraction),
        )
        return self._follow(triggers, np.append(parameters, term), smaller.value, run)

    def _mends_the_map(self, larger: Optimum, smaller: Optimum) -> bool:
        """A stated map cannot learn what it misses. A term stands in for that if a learned map gains much too."""
        if not self.events.located or np.isfinite(self.most_km2_days):
            return False
        spread_km = np.exp(larger.terms[-1, 2:])
        learned = LearnedPlaces.of(self.events, spread_km).densities(self.events, Run())[0]
        stated = smaller.point.background
        change = learned * stated.total / self.background.exposure - stated.at_events
        gain = np.log1p(np.outer(_MAP_SHARES, change / smaller.point.intensity)).sum(axis=1).max()
        return bool(gain > _MAP_GAIN_SHARE * (larger.value - smaller.value))

    def _pruned(self, best: Optimum, run: Run, attracted: bool = False) -> Optimum:
        """An early term may have stood between two scales, and be idle once both have their own.

        Once the terms are `attracted`, so may one that stood in for the addresses' draw.
        """
        while len(best.terms) > (1 if attracted else 2):
            errors = best.likelihood.terms(np.sqrt(np.abs(np.diag(best.covariance()))))[:, 0]
            scores = best.terms[:, 0] / (errors + 1e-12)
            if scores[weakest := int(scores.argmin())] ** 2 / 2 > CHOSEN_GAIN:
                break
            triggers = tuple(t for k, t in enumerate(best.likelihood.triggers) if k != weakest)
            parameters = np.append(best.weights, np.delete(best.terms, weakest, axis=0))
            # A new list of pairs would not be attracted.
            smaller = (
                climb(self.background, triggers, parameters, self._bounds_of(triggers), run)
                if attracted
                else self._follow(triggers, parameters, -np.inf, run)
            )
            if best.value - smaller.value >= CHOSEN_GAIN:
                break
            best = smaller
        return best

    def _attracted(self, best: Optimum, run: Run) -> Optimum:
        """With the share of the offspring that is drawn to addresses fitted too."""
        found = [trigger for trigger in best.likelihood.triggers if isinstance(trigger, PairTrigger)]
        rivals = [tuple(trigger.attracted(share) for trigger in found) for share in _ATTRACTED_SHARES]
        bounds = self._bounds_of(found)
        for _ in range(2):
            values = [Likelihood(self.background, triggers)(best.parameters).value for triggers in rivals]
            if max(values) < best.value + 0.5:
                break
            best = climb(self.background, rivals[int(np.argmax(values))], best.parameters, bounds, run)
        return best

    def _debiased(self, best: Optimum, same_place: Bools, run: Run) -> Optimum:
        triggers = best.likelihood.triggers
        bounds = self._bounds_of(triggers)
        for _ in range(_MOST_TILTS):
            if (tilt := best.tilt(same_place)) is None:
                break
            tilted = climb(self.background, triggers, best.parameters, bounds, run, tilt)
            best = replace(tilted, converged=best.converged)
        return best

    def _follow(self, triggers: tuple[Trigger, ...], parameters: Floats, rival: float, run: Run) -> Optimum:
        """Climbs, with a new list of pairs whenever a term outgrows its own, unless it hardly beats `rival`."""
        for attempt in range(_MOST_LISTS):
            step = run.step(str(attempt), 1 - 0.5**attempt, 1 - 0.5 ** (attempt + 1))
            bounds = self._bounds_of(triggers)
            optimum = climb(self.background, triggers, parameters, bounds, step)
            if optimum.value < rival + 1:
                return optimum
            renewed = tuple(
                trigger_for(self.events, self.scales, np.log(scales), step, self.attraction)
                if isinstance(trigger, PairTrigger) and not trigger.suits(*scales)
                else trigger
                for trigger, scales in zip(triggers, np.exp(optimum.terms[:, 1:]), strict=True)
            )
            if renewed == triggers:
                return optimum
            triggers, parameters = renewed, optimum.parameters
        return replace(optimum, converged=False)

    def _bounds_of(self, triggers: Sequence[Trigger]) -> Floats:
        return np.array([self._bounds(trigger) for trigger in triggers])

    def _bounds(self, trigger: Trigger) -> Floats:
        bounds = self.scales.log_bounds
        if isinstance(trigger, PairTrigger):
            reach, loosened = np.log(trigger.pairs.reach), np.log(trigger.pairs.reach.loosened())
            volume, most = (2 * scales[1] - scales[0] for scales in (reach, loosened))
            room = np.clip((np.log(self.most_km2_days) - volume) / (most - volume), 0.0, 1.0)
            slowest, widest = reach + room * (loosened - reach)
            bounds[0, 0], bounds[1, 1] = max(bounds[0, 0], slowest), min(bounds[1, 1], widest)
        return bounds


def _quickest_first(optimum: Optimum) -> Optimum:
    order = np.argsort(-optimum.terms[:, 1], kind="stable")
    if (np.diff(order) > 0).all():
        return optimum
    positions = np.arange(len(optimum.parameters))
    positions = np.append(positions[: len(optimum.weights)], optimum.likelihood.terms(positions)[order])  # type: ignore[arg-type]
    likelihood = replace(optimum.likelihood, triggers=tuple(optimum.likelihood.triggers[k] for k in order))
    parameters, information = optimum.parameters[positions], optimum.information[np.ix_(positions, positions)]
    return Optimum(parameters, likelihood(parameters), information, optimum.converged, likelihood)
