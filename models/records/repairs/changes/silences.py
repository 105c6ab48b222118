"""A part of the records that stops while the others go on, found from the gaps between its events.

Where events are few, this finds far more silences than the search for steps does.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.records.repairs.changes.steps import FEWEST_EVENTS, Series, Step
from darkfigure.models.records.repairs.draws import uniform
from darkfigure.models.records.span import EDGE_EVENTS, LEAST_AT_EDGE

_FALSE_ALARM_CHANCE = 1e-4
_CAUTION = 1.3
"""On the threshold, since the tail of the gaps is judged from few of them."""
_COST_OF_A_RECORD = 8.0
"""In usual gaps: a trickle of under one record in eight does not end a silence."""
_COST_IN_A_TRICKLE = 20.0
"""A group that keeps more than one record in this many may be a seasonal one, and sets its own usual gaps."""
LONGEST_SEASON = 0.37
"""Of the records. A group that is busy for less, and keeps a trickle otherwise, is a seasonal one too."""
_MIDDLE_LEVELS, _LOWER_LEVELS, _UPPER_LEVELS = (0.5, 0.75), (0.75, 0.9), (0.9, 0.98)
_GAPS_FOR_UPPER_LEVELS = 200


def silences(own: Series, others: Series) -> list[Step]:
    length, count = len(own.counts), int(own.counts.sum())
    if min(count, others.counts.sum()) < FEWEST_EVENTS:
        return []
    t = np.sort(np.repeat(np.arange(length), own.counts.astype(int)) + uniform("tie", np.arange(count)))
    times = np.concatenate([[0.0], t, [length]])
    exposure, elsewhere = (
        np.diff(np.interp(times, np.arange(length + 1), _so_far(values)))
        for values in (own.exposure, others.counts)
    )
    threshold = _CAUTION * np.log((count + others.counts.sum()) / _FALSE_ALARM_CHANCE) - _COST_OF_A_RECORD
    usual = _usual_gaps(exposure, threshold)
    # A gap is long only if much time passed and much was recorded elsewhere. Each is measured in its own
    # long gaps and not its mean, since contagion and seasons make long gaps commoner.
    levels = _UPPER_LEVELS if usual.sum() >= _GAPS_FOR_UPPER_LEVELS else _LOWER_LEVELS
    in_time, in_records = (_long_gap(values[usual], levels) for values in (exposure, elsewhere))
    gaps = np.minimum(exposure / in_time, elsewhere / max(in_records, 0.25))
    spans = [
        (int(np.ceil(times[first])), int(times[last]))
        for first, last in _excursions(gaps - _COST_OF_A_RECORD, threshold)
    ]
    steps = [Step(start, end, 0.0, np.inf) for start, end in spans if start < end]
    rest = own.without(*steps)
    return [
        replace(
            step, share=own.rate(step.start, step.end) / max(rest.usual_rate(step.start, step.end), 1e-12)
        )
        for step in steps
        if _is_abrupt(rest, step.start, step.end)
    ]


def _is_abrupt(rest: Series, start: int, end: int) -> bool:
    """At one edge at least. A season fades in and out, and an outage does not."""
    rate = rest.rate(0, len(rest.counts))
    for side in (np.arange(start)[::-1], np.arange(end, len(rest.counts))):
        beside = side[: np.searchsorted(np.cumsum(rest.exposure[side]) * rate, EDGE_EVENTS) + 1]
        # The event that bounds the gap is there by definition.
        if rest.counts[beside].sum() - 1 >= LEAST_AT_EDGE * rate * rest.exposure[beside].sum() > 0:
            return True
    return False


def _so_far(values: Floats) -> Floats:
    return np.append(0.0, np.cumsum(values))


def _usual_gaps(gaps: Floats, threshold: float) -> Bools:
    """All but a trickle's, which would set the highest quantile. A seasonal group keeps them all."""
    usual = np.ones(len(gaps), dtype=bool)
    if _long_gap(gaps, _MIDDLE_LEVELS) / gaps.mean() < LONGEST_SEASON:
        return usual
    for first, last in _excursions(gaps / _long_gap(gaps, _LOWER_LEVELS) - _COST_IN_A_TRICKLE, threshold):
        usual[first:last] = False
    return usual if usual.sum() >= FEWEST_EVENTS else np.ones_like(usual)


def _long_gap(gaps: Floats, levels: tuple[float, float]) -> float:
    """The mean of exponential gaps with the same quantiles at these levels."""
    return max(float(np.max(np.quantile(gaps, levels) / -np.log1p(-np.array(levels)))), 1e-12)


def _excursions(steps: Floats, threshold: float) -> Iterator[tuple[int, int]]:
    """Slices whose sum exceeds the threshold, each from where a CUSUM leaves 0 to its peak."""
    walk = np.append(0.0, np.cumsum(steps))
    cusum = walk - np.minimum.accumulate(walk)
    zeros = np.append(np.flatnonzero(cusum == 0), len(cusum))
    for k in np.unique(np.searchsorted(zeros, np.flatnonzero(cusum > threshold))):
        first = int(zeros[k - 1])
        # After a long silence the sum takes long to fall, and may rise again with another.
        part = cusum[first : zeros[k]]
        fallen = np.flatnonzero(np.maximum.accumulate(part) - part > threshold + 4 * _COST_OF_A_RECORD)
        stop = int(fallen[0]) if len(fallen) else len(part)
        yield first, first + int(np.argmax(part[:stop]))
        if len(fallen):
            rest = first + stop
            yield from ((rest + a, rest + b) for a, b in _excursions(steps[rest : zeros[k] - 1], threshold))
