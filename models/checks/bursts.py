"""One-off bursts: crowds of events at one place that no cluster of the other events' contagion would produce.

A crowd of m events makes m²/2 pairs, so one evening can outweigh a year. The scan's other peaks show how large
these records' clusters get, whatever their law. A peak is a burst when a Pareto tail fitted to those below it
(Hill's estimator) could hardly reach it. That tail is as heavy as a nearly critical process or an earthquake
catalogue needs, and heavier than any other, so the test errs towards leaving events in.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.checks.scan import Peaks, likelihood_ratio, scan
from darkfigure.models.numerics.sequences import even_draws
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.contagion import Burst


class _Sizes(NamedTuple):
    sides_km: tuple[float, ...]
    windows_days: tuple[float, ...]
    reach_days: float
    """How far a burst is followed from its peak, either way."""
    least_records_days: float


# From a venue to a quarter, and from an evening to a long weekend.
_BRIEF = _Sizes((0.2, 0.8, 3.2), (0.25, 1.0, 4.0), 7.0, 0.0)
# A fair of some weeks. What lasts longer is drift, which the fits allow for.
_LASTING = _Sizes((0.2, 0.8), (14.0,), 49.0, 180.0)
_ADJOINING_KM = 1.6
_FALSE_ALARM_CHANCE = 1e-3
_MOST_BURSTS, _TAIL_PEAKS, _FEWEST_TAIL_PEAKS = 12, 30, 5
# Independent events give peaks of about this score, whose logarithms exceed it by about this much.
_CHANCE_SCORE, _CHANCE_TAIL = 4.0, 0.15
_FEWEST_EVENTS = 12
# Fewer pairs than this for each event of the records move the branching ratio by under 0.01.
_LEAST_PAIRS_PER_EVENT = 0.005
# A burst is followed for so many half boxes from its peak, through boxes of at least this score.
_REACH_STEPS, _CROWDED_SCORE = 20, 6.0
# Its fringe has this share of the peak's crowding, and at least so many events in a box.
_FRINGE, _NEIGHBOURS = 0.02, 5
_NOTABLE_RISE = 1.2


@dataclass(frozen=True, eq=False)
class Bursts:
    found: list[Burst]
    """Largest first."""
    excess: Bools
    """Marks the events that the bursts, and the calendar before them, add to their places' usual counts."""


@dataclass(frozen=True)
class _Box:
    score: float
    t: float
    x: float
    y: float
    side_km: float
    days: float


def no_bursts(observation: Observation) -> Bursts:
    return Bursts([], np.zeros(len(observation), dtype=bool))


def find_brief_bursts(observation: Observation, explained: Bools | None = None) -> Bursts:
    """Those of up to some days. A forecast leaves out no others, since a longer one may be a new hot place.

    The events that are `explained` already, by the calendar, are not searched, and count among the excess.
    """
    return _search(
        observation, _BRIEF, no_bursts(observation) if explained is None else Bursts([], explained)
    )


def find_bursts(observation: Observation, brief: Bursts | None = None) -> Bursts:
    """Those of up to some weeks. Give the `brief` ones if they are known already."""
    return _search(observation, _LASTING, brief or find_brief_bursts(observation))


def _search(observation: Observation, sizes: _Sizes, known: Bursts) -> Bursts:
    """The `known` bursts, and those of these sizes among the other events. It needs one stream of located events."""
    if not observation.located or observation.stream_count > 1 or observation.first_events:
        return known
    excess = known.excess.copy()
    if np.sum(~excess) <= 2 * _FEWEST_EVENTS or observation.recorded_days < sizes.least_records_days:
        return known
    fewest = max(_FEWEST_EVENTS, np.sqrt(2 * _LEAST_PAIRS_PER_EVENT * len(observation)))
    found: list[Ints] = []
    rise = _rise_in_reporting(observation)
    scanned = ~excess & (even_draws(np.arange(len(rise))) * rise < 1)
    for box in _outlying_boxes(observation if scanned.all() else observation.take(scanned), sizes, fewest):
        # Boxes of other sizes find the same burst again, and then have nothing left to take.
        left = np.flatnonzero(~excess)
        members = left[_excess_around(box, observation.take(left), rise[left], sizes.reach_days)]
        if len(members) >= fewest and len(members) < len(left) - _FEWEST_EVENTS:
            excess[members] = True
            found.append(members)
    described = [describe_crowd(observation, members) for members in _joined(observation, found, sizes)]
    return Bursts(sorted(known.found + described, key=lambda burst: -burst.events), excess)


def _rise_in_reporting(observation: Observation) -> Floats:
    """At each event, its district's rate over its usual one where that is far higher, which looks like a crowd."""
    rise = observation.relative_chance
    return np.where(rise < _NOTABLE_RISE, 1.0, rise)


def _outlying_boxes(observation: Observation, sizes: _Sizes, fewest: float) -> list[_Box]:
    """Highest score first. The best box of a burst is the one of about its own size."""
    windows = [days for days in sizes.windows_days if observation.time_resolution_days <= days]
    windows = [days for days in windows if days <= observation.recorded_days / 6]
    boxes, outlying = [], []
    for side_km in sizes.sides_km if windows else ():
        scanned = scan(observation, side_km, windows, _MOST_BURSTS + _TAIL_PEAKS)
        for days, peaks in zip(windows, scanned, strict=True):
            rows = np.column_stack([peaks.score, peaks.t, peaks.x, peaks.y])
            boxes += [_Box(score, t, x, y, side_km, days) for score, t, x, y in rows[peaks.excess >= fewest]]
            outlying += list(rows[: _count_outliers(peaks, fewest), 1:])
    # A burst may stand out at one size only, and yet be best outlined at another.
    boxes = [
        box for box in boxes if any(_adjoin(np.array([box.t, box.x, box.y]), at, sizes) for at in outlying)
    ]
    return sorted(boxes, key=lambda box: -box.score)


def _adjoin(first: Floats, second: Floats, sizes: _Sizes) -> bool:
    """Whether two points (t, x, y) lie within the longest window, and a short walk, of each other."""
    lag, east, north = first - second
    return bool(abs(lag) <= sizes.windows_days[-1] and np.hypot(east, north) <= _ADJOINING_KM)


def _count_outliers(peaks: Peaks, fewest: float) -> int:
    """Tests from the lowest up, so that two bursts do not hide each other."""
    logs = np.log(np.maximum(peaks.score, _CHANCE_SCORE))
    logs = np.append(logs, np.full(max(_FEWEST_TAIL_PEAKS + 2 - len(logs), 1), np.log(_CHANCE_SCORE)))
    for k in reversed(np.flatnonzero(peaks.excess[:_MOST_BURSTS] >= fewest)):
        *tail, threshold = logs[k + 1 : k + 2 + _TAIL_PEAKS]
        if len(tail) < _FEWEST_TAIL_PEAKS:
            continue
        total = max(sum(tail) - len(tail) * threshold, len(tail) * _CHANCE_TAIL)
        # The expected number of peaks this high, with the doubt in the tail's index integrated out.
        if len(tail) * (1 + (logs[k] - threshold) / total) ** -len(tail) < _FALSE_ALARM_CHANCE:
            return int(k) + 1
    return 0


def _excess_around(box: _Box, observation: Observation, rise: Floats, reach_days: float) -> Ints:
    """The events of the crowded region that holds `box`, less as many as the region would hold anyway."""
    step = np.array([max(box.days / 2, observation.time_resolution_days), box.side_km / 2, box.side_km / 2])
    reach = np.array([int(reach_days / step[0]), _REACH_STEPS, _REACH_STEPS])
    scaled = (np.column_stack([observation.t, observation.x, observation.y]) - (box.t, box.x, box.y)) / step
    voxel = np.floor(scaled + 0.5).astype(np.int64) + reach
    within = (voxel >= 0) & (voxel <= 2 * reach)
    here, now = within[:, 1] & within[:, 2], within[:, 0]
    counts, usual = np.zeros(2 * reach + 1), np.zeros(2 * reach[1:] + 1)
    np.add.at(counts, tuple(voxel[here & now].T), 1 / rise[here & now])
    np.add.at(usual, tuple(voxel[here & ~now, 1:].T), 1 / rise[here & ~now])
    usual *= step[0] / max(observation.recorded_days - len(counts) * step[0], step[0])

    nearby = 27 * ndimage.uniform_filter(counts, 3, mode="constant")
    expected = (
        27 * ndimage.uniform_filter(usual, 3, mode="constant") + 3 * step[0] / observation.recorded_days
    )
    fewest = np.maximum(2 * expected, max(_NEIGHBOURS, _FRINGE * nearby[tuple(reach)]))
    crowded = (likelihood_ratio(nearby, expected) > _CROWDED_SCORE) & (nearby > fewest)
    labels = ndimage.label(crowded, np.ones((3, 3, 3)))[0]
    if not (own := labels[tuple(reach)]):
        return np.empty(0, dtype=np.int64)
    region = ndimage.binary_dilation(labels == own, np.ones((1, 3, 3)))
    members = np.flatnonzero(here & now)
    members = members[region[tuple(voxel[members].T)]]
    anyway = round((region * usual).sum() * rise[members].mean())
    return members[_most_crowded_first(scaled[members])][: max(len(members) - anyway, 0)]


def _most_crowded_first(points: Floats) -> Ints:
    """So the events that stay are the scattered ones, which are the likeliest to be the place's usual ones."""
    # A tree cannot split identical points, and would search them all.
    points = points + np.random.default_rng(0).normal(0, 1e-4, points.shape)
    return np.argsort(cKDTree(points).query(points, k=[_NEIGHBOURS])[0][:, 0], kind="stable")


def _joined(observation: Observation, parts: list[Ints], sizes: _Sizes) -> list[Ints]:
    """Parts that adjoin are one burst."""
    joined: list[tuple[Floats, Ints]] = []
    for part in parts:
        middle = np.array(
            [np.median(values[part]) for values in (observation.t, observation.x, observation.y)]
        )
        for k, (other, members) in enumerate(joined):
            if _adjoin(middle, other, sizes):
                joined[k] = (other, np.union1d(members, part))
                break
        else:
            joined.append((middle, part))
    return [members for _, members in joined]


def describe_crowd(observation: Observation, members: Ints) -> Burst:
    area, x, y = observation.study_area, observation.x[members], observation.y[members]
    # A stray event of the place's usual ones must not stretch the dates.
    start, end = np.quantile(observation.t[members], [0.025, 0.975], method="nearest")
    centre = np.median([x, y], axis=1)
    east, north = area.plane.rounded(*centre)
    return Burst(
        start=observation.timeline.label(start),
        end=observation.timeline.label(end),
        x=east,
        y=north,
        radius_km=round(float(np.quantile(np.hypot(x - centre[0], y - centre[1]), 0.9)), 2),
        district=None if area.derived else area.names[np.bincount(observation.district[members]).argmax()],
        events=len(members),
    )
