"""An operation's evaluation, as a result holds it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError
from darkfigure.models.evaluation.counterfactual import Counterfactual, Rehearsed, counterfactual
from darkfigure.models.evaluation.effect import Expectation
from darkfigure.models.evaluation.operation import Operation
from darkfigure.models.evaluation.periods import YEAR_DAYS
from darkfigure.models.evaluation.places import count_in
from darkfigure.models.evaluation.plan import make_plan
from darkfigure.models.results import Estimate
from darkfigure.models.results.evaluation import (
    AreaCount,
    BeforeAndAfter,
    Evaluation,
    EvaluationVerdict,
    PeriodCount,
    Rehearsal,
)

_MOST_STEPS = 26
"""Of the chart, over the operation."""
_LEAST_A_STEP = 5
"""Expected incidents. A chart of fewer shows only noise."""


def evaluate(operation: Operation, tick: Callable[[], None] = lambda: None) -> Evaluation:
    setting, periods, label = (
        operation.setting(operation.places),
        operation.periods,
        operation.observation.timeline.label,
    )
    if operation.planned:
        found, plan = make_plan(operation, setting, tick)
        start, end = operation.start, operation.end
    else:
        found, plan = counterfactual(setting, operation.length, tick), None
        start, end = periods.starts[periods.known], periods.ends[-1]
    expectation, counts = found.expectation, operation.places.counts
    before = _before(counts, periods.known, operation.length)
    during = counts[:, periods.known :].sum(axis=1)
    by_area = [np.bincount(operation.areas.owner, values) for values in (before, during, found.by_place)]
    evaluation = Evaluation(
        verdict="plan",
        start=label(start),
        end=label(end),
        expected=expectation.mean,
        detectable=expectation.detectable(),
        cut=operation.options.cut,
        chance_of_finding=expectation.chance_of_finding(operation.options.cut),
        areas=[
            AreaCount(name=name, before=earlier, observed=None if plan else int(came), expected=expected)
            for name, earlier, came, expected in zip(operation.areas.names, *by_area, strict=True)
        ],
        periods=_chart(operation, found, start),
        rehearsals=[_rehearsal(operation, rehearsed) for rehearsed in found.rehearsed],
        plan=plan,
    )
    if plan:
        return evaluation
    observed, ring = int(during.sum()), _ring(operation, tick)
    effect = expectation.effect(observed)
    rehearsed_before = sum(rehearsal.before for rehearsal in evaluation.rehearsals)
    rehearsed_after = sum(rehearsal.observed for rehearsal in evaluation.rehearsals)
    plain = BeforeAndAfter(
        before=before.sum(),
        ratio=observed / before.sum() if before.any() else None,
        rehearsed_ratio=rehearsed_after / rehearsed_before if rehearsed_before else None,
    )
    verdict = verdict_on(effect, ring.get("buffer_effect"))
    own = {"verdict": verdict, "effect": effect, "observed": observed, "before_and_after": plain}
    return evaluation.model_copy(update=own | ring)


def verdict_on(effect: Estimate, in_ring: Estimate | None = None) -> EvaluationVerdict:
    if effect.high is not None and effect.high < 1:
        return "moved" if in_ring and (in_ring.low or 0) > 1 else "worked"
    return "rose" if (effect.low or 0) > 1 else "cannot_tell"


def _ring(operation: Operation, tick: Callable[[], None]) -> dict[str, Any]:
    """The same method on the ring. It has no answer if the ring has had no events."""
    known = operation.periods.known
    places = count_in(operation.areas.ring, operation.events) if len(operation.areas.ring) else None
    if places is None or not places.counts[:, :known].sum():
        return {}
    try:
        expectation = counterfactual(operation.setting(places), operation.length, tick).expectation
    except InputError:
        return {}
    observed = int(places.counts[:, known:].sum())
    return {
        "buffer_km": operation.options.buffer_km,
        "buffer_effect": expectation.effect(observed),
        "buffer_observed": observed,
        "buffer_expected": expectation.mean,
    }


def _before(counts: sparse.csr_array, date: int, length: int) -> Floats:
    """Each place's events in as long a stretch before the date, scaled up if the records are shorter."""
    return counts[:, max(date - length, 0) : date].sum(axis=1) * max(length / date, 1)


def _rehearsal(operation: Operation, rehearsed: Rehearsed) -> Rehearsal:
    trial, periods, label = rehearsed.trial, operation.periods, operation.observation.timeline.label
    date, observed = trial.looking.date, int(trial.chosen.came.sum())
    return Rehearsal(
        start=label(periods.starts[date]),
        end=label(periods.ends[date + trial.length - 1]),
        before=_before(trial.chosen.places.counts, date, trial.length).sum(),
        observed=observed,
        expected=rehearsed.expectation.mean,
        effect=rehearsed.expectation.effect(observed),
    )


def _chart(operation: Operation, found: Counterfactual, start: float) -> list[PeriodCount]:
    """In equal steps, of whole weeks where the operation is long enough, from up to a year before it."""
    periods, length, whole = operation.periods, operation.length, found.expectation
    week = periods.count_for(7) if length * periods.days >= 14 else 1
    wanted = max(length / _MOST_STEPS, min(_LEAST_A_STEP * length / whole.mean, length / 3))
    step = week * int(np.ceil(wanted / week))
    back = (
        min(max(periods.count_for(YEAR_DAYS), length), periods.known, 2 * _MOST_STEPS * step) // step * step
    )
    counts, label, rows = operation.places.counts.sum(axis=0), operation.observation.timeline.label, []
    for first in range(periods.known - back, len(periods), step):
        last, expected = min(first + step, len(periods)), None
        if first >= periods.known:
            mean = max(float(found.by_period[first - periods.known : last - periods.known].sum()), 1e-6)
            clumps = (found.clumping - 1) * (1 / mean - 1 / whole.mean)
            expected = Expectation(mean, whole.excess + clumps).counts()
        opening, closing = periods.starts[first], periods.ends[last - 1]
        rows.append(
            PeriodCount(
                start=label(opening),
                end=label(closing),
                days_from_start=(opening + closing) / 2 - start,
                days=float((periods.ends - periods.starts)[first:last].sum()),
                observed=int(counts[first:last].sum()),
                expected=expected,
            )
        )
    return rows
