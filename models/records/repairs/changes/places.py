"""A change in where known addresses lie, as when a geocoder or a coordinate system is replaced."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.fft import irfft2, rfft2

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.records.repairs.changes.days import Days, Records
from darkfigure.models.records.repairs.changes.findings import Finding
from darkfigure.models.records.repairs.changes.steps import FEWEST_EVENTS, LEAST_SCORE, Series, Step
from darkfigure.models.results.recording import RecordingChange
from darkfigure.models.warnings.changes import PLACES_MOVED, PLACES_REDRAWN

_POINT_KM, _CELL_KM = 0.001, 0.2
_MOST_LEFT = 0.25
"""Of the usual share of events at known points."""
_SHORTEST_DAYS = 7
_LEAST_SUSPICION = 8.0
"""A lower score than other changes need, since the shift of the map must then confirm it."""
_FEWEST_BLOCKS = 10
_MOST_AT_ONE_PLACE = 0.05
"""Of the events that a search watches, so that no one place can raise the alarm by closing."""
_PIXEL_KM, _PIXELS, _FARTHEST_KM = 0.04, 512, 5.0
_LEAST_PEAK = 2.0
_NEIGHBOURHOOD = 8
"""Its side, in pixels: about as far as a burst of near repeats spreads."""
_LEAST_AGREEMENT = 3.5
"""In standard errors. Chance peaks seldom reach 3, and a true shift of some hundreds of records gives 4 to 7."""
_BEARINGS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


def place_change(days: Days, records: Records, block: Ints | None) -> list[Finding]:
    """What is known from one third of the records is watched in the rest: its street blocks, points and busy cells.

    `block` has each record's street block, or -1.
    """
    if len(records.t) < 4 * FEWEST_EVENTS:
        return []
    day, redrawn = days.of_events(records.t), []
    thirds = (day < np.quantile(day, 1 / 3), day > np.quantile(day, 2 / 3))
    watches: list[Callable[[Bools], Series]] = [
        partial(_returns, days, records.t, _squares(records, _POINT_KM), busiest=False),
        partial(_returns, days, records.t, _squares(records, _CELL_KM), busiest=True),
    ]
    if block is not None:
        watches.insert(0, partial(_in_place, days, records, block))
    for watch in watches:
        found = [
            _as_seen_from(step, series)
            for series in map(watch, thirds)
            for step in series.steps(_LEAST_SUSPICION)
            if step.score >= _LEAST_SUSPICION + step.cost_of_return(len(days))
        ]
        found = [step for step in found if step.share < 1 and step.days >= _SHORTEST_DAYS]
        for step in sorted(found, key=lambda step: -step.score)[:2]:
            within = (day >= step.start) & (day < step.end)
            moved, change = (
                within if step.start else ~within,
                RecordingChange(what="places", **days.turn(step)),
            )
            offset = None if block is None else _offset_of_blocks(records, block, moved)
            if (offset := _offset_of_maps(records, moved) if offset is None else offset) is not None:
                bearing = _BEARINGS[round(np.arctan2(offset[1], offset[0]) / (np.pi / 4)) % 8]
                metres = round(1000 * float(np.hypot(*offset)), -1)
                return [Finding(change, PLACES_MOVED, {"metres": metres, "bearing": bearing})]
            if watch is watches[-2] and step.share <= _MOST_LEFT and step.score >= LEAST_SCORE:
                redrawn.append(Finding(change, PLACES_REDRAWN))
    return redrawn[:1]


def _squares(records: Records, side_km: float) -> Ints:
    return np.unique(
        np.floor(records.x / side_km) * 1e8 + np.floor(records.y / side_km), return_inverse=True
    )[1]


def _from_block(records: Records, block: Ints, known: Bools) -> Floats:
    """Each record's x and y from the mean place of its block's `known` records, or NaN if it has none."""
    rows, count = known & (block >= 0), block.max() + 2
    sizes = np.bincount(block[rows], minlength=count)
    sizes = np.where(sizes, sizes, np.nan)
    return np.array(
        [
            axis - (np.bincount(block[rows], axis[rows], count) / sizes)[block]
            for axis in (records.x, records.y)
        ]
    )


def _in_place(days: Days, records: Records, block: Ints, known: Bools) -> Series:
    """Of the other events on the blocks of the `known` ones, those that lie where their block did."""
    distance = np.where(known, np.nan, np.hypot(*_from_block(records, block, known)))
    return Series(
        days.counts(records.t[distance <= _CELL_KM]),
        days.counts(records.t[np.isfinite(distance)]),
        is_part=True,
    )


def _offset_of_blocks(records: Records, block: Ints, moved: Bools) -> Floats | None:
    """The shift that most blocks share, if it is far larger than they differ by."""
    shifts = _from_block(records, block, ~moved)
    rows = np.flatnonzero(moved & np.isfinite(shifts[0]))
    shifts = shifts[:, rows[np.unique(block[rows], return_index=True)[1]]]
    if shifts.shape[1] < _FEWEST_BLOCKS:
        return None
    offset = np.median(shifts, axis=1)
    scatter = np.median(np.hypot(*(shifts - offset[:, None])))
    return offset if np.hypot(*offset) > max(2 * scatter, _PIXEL_KM) else None


def _returns(days: Days, t: Floats, place: Ints, known: Bools, busiest: bool) -> Series:
    """Of the events that are not `known`, those at a place of the known ones."""
    visits = np.bincount(place[known], minlength=place.max() + 1)
    # Among cells, those that hold the busier half of the events.
    least = max(np.median(visits[place[known]]), 2) if busiest and known.any() else 1
    returns = np.flatnonzero(~known & (visits[place] >= least))
    sizes = np.bincount(place[returns], minlength=len(visits))
    keep = np.minimum(max(_MOST_AT_ONE_PLACE * len(returns), 1) / np.maximum(sizes, 1), 1.0)
    counts = np.bincount(days.of_events(t[returns]), keep[place[returns]], len(days))
    return Series(counts.astype(float), days.counts(t[~known]), is_part=True)


def _as_seen_from(step: Step, series: Series) -> Step:
    """A step that reaches the days that were not searched ends there, since those are the known ones."""
    searched, length = np.flatnonzero(series.exposure), len(series.counts)
    if searched[0] > length - 1 - searched[-1]:
        return replace(step, start=step.start or int(searched[0]))
    return replace(step, end=min(step.end, int(searched[-1]) + 1))


def _offset_of_maps(records: Records, moved: Bools) -> Floats | None:
    """The shift that lays the moved events' map on the others' far better than none does, if there is one."""
    if min(moved.sum(), (~moved).sum()) < FEWEST_EVENTS:
        return None
    # The maps are folded onto one square, which loses no shift and keeps the work small.
    pixels = (np.floor(np.array([records.y, records.x]) / _PIXEL_KM) % _PIXELS).astype(int)
    own, others = (
        np.sqrt(np.bincount(pixels[0, rows] * _PIXELS + pixels[1, rows], minlength=_PIXELS**2)).reshape(
            _PIXELS, -1
        )
        for rows in (moved, ~moved)
    )
    lags = np.fft.fftfreq(_PIXELS, 1 / _PIXELS) * _PIXEL_KM
    squared = np.add.outer(np.fft.fftfreq(_PIXELS, _PIXEL_KM) ** 2, np.fft.rfftfreq(_PIXELS, _PIXEL_KM) ** 2)
    # Only detail between about 40 and 400 m counts: a city's outline fits any small shift.
    band = np.exp(-2 * np.pi**2 * squared * _PIXEL_KM**2) - np.exp(
        -2 * np.pi**2 * squared * (10 * _PIXEL_KM) ** 2
    )
    detail = rfft2(others) * band
    fit = irfft2(rfft2(own) * np.conj(detail))
    near = np.hypot(*np.meshgrid(lags, lags)) <= _FARTHEST_KM
    row, column = np.unravel_index(np.argmax(np.where(near, fit, -np.inf)), fit.shape)
    offset = np.array([lags[column], lags[row]])
    # A hot place that closes while another opens gives a peak too, among others as high.
    elsewhere = near & (
        np.hypot(*np.meshgrid(lags - offset[0], lags - offset[1])) > np.hypot(*offset) / 2 + 0.5
    )
    is_clear = fit[row, column] > max(
        _LEAST_PEAK * fit[0, 0], 1.5 * fit[elsewhere].max(initial=0), 6 * fit[near].std()
    )
    if not is_clear or np.hypot(*offset) <= _PIXEL_KM:
        return None
    return offset if _agreement(own, irfft2(detail), (int(row), int(column))) >= _LEAST_AGREEMENT else None


def _agreement(own: Floats, detail: Floats, shift: tuple[int, int]) -> float:
    """How much better the shift fits than none, in standard errors over neighbourhoods.

    A burst or two that some shift lays on busy addresses make a high peak, but few neighbourhoods gain by it.
    """
    gains = own * (np.roll(detail, shift, axis=(0, 1)) - detail)
    gains = gains.reshape(-1, _NEIGHBOURHOOD, _PIXELS // _NEIGHBOURHOOD, _NEIGHBOURHOOD).sum(axis=(1, 3))
    return float(gains.sum() / np.linalg.norm(gains))
