"""Forecasts the last weeks of a fit's records again, to learn the levels' pace and to calibrate the hotspots."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax, xlogy

from darkfigure.models.arrays import Floats
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.boxes.geometry import PointIndex
from darkfigure.models.forecast.boxes.selection import choose_boxes
from darkfigure.models.forecast.mixture.draft import HOTSPOTS, Draft, HotspotCalibration
from darkfigure.models.forecast.mixture.forecaster import Forecaster
from darkfigure.models.forecast.special_places import covered_share
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid

_MOST_SQUARES = 40_000
_LOG_FACTORS = np.linspace(-0.7, 0.7, 29)


class _Replay(NamedTuple):
    draft: Draft
    came: Observation
    by_pace: list[Floats]
    """The factors by cell."""


def with_replays(forecaster: Forecaster, observation: Observation, run: Run) -> Forecaster:
    edges = _window_edges(observation)
    west, south, east, north = observation.study_area.bounds
    cell_km = max(HOTSPOTS.cell_km, np.sqrt((east - west) * (north - south) / _MOST_SQUARES))
    grid, replays = Grid.over(observation.study_area, cell_km), list[_Replay]()
    # A place's own seasons must not have seen the windows that they are tried on.
    past = replace(forecaster.past, local_cycles=forecaster.past.local_cycles.before(edges[0]))
    earlier = replace(forecaster, past=past, pace=tuning.USUAL_PACE)
    for start, end in itertools.pairwise(edges):
        run.progress(len(replays) / len(edges), "replaying the last weeks")
        # A place that was declared shut was foreseen to be quiet, and says nothing about the mixture.
        is_open = np.ones(len(grid), dtype=bool)
        for closure in observation.calendar.closures:
            if closure.place and closure.days_within(start, end):
                is_open &= covered_share(grid, closure.place) == 0
        came = observation.take((observation.t >= start) & (observation.t < end))
        came = came.take(is_open[grid.locate(came.x, came.y)])
        if len(came) and (draft := earlier.draft(observation.before(start), grid, start, end)):
            replays.append(_Replay(draft, came, [is_open * draft.levelled(pace) for pace in tuning.PACES]))
    if not replays:
        return replace(forecaster, pace=tuning.USUAL_PACE)
    scores = np.sum([_log_scores(replay, grid) for replay in replays], axis=0)
    scores[tuning.PACES.index(tuning.USUAL_PACE)] += tuning.LOG_ODDS_FOR_USUAL_PACE
    best = int(scores.argmax())
    return replace(forecaster, pace=tuning.PACES[best], hotspots=_calibration(replays, best))


def _window_edges(observation: Observation) -> Floats:
    """Successive windows of whole weeks, within the last two fifths of the events."""
    weeks = np.ceil(tuning.EVENTS_IN_REPLAY * observation.recorded_days / len(observation) / 7)
    days = 7 * min(weeks, tuning.MOST_REPLAY_WEEKS)
    affordable = max(tuning.MOST_REPLAYED_EVENTS // len(observation), tuning.REPLAYS_OF_ANY_FILE)
    count = min((observation.days - np.quantile(observation.t, 0.6)) // days, tuning.MOST_REPLAYS, affordable)
    # Part of a day would show the whole day's events.
    end = np.floor(observation.days + 1e-6) if observation.time_resolution_days >= 1 else observation.days
    return end - days * np.arange(count * (observation.time_resolution_days <= 1), -1, -1)


def _log_scores(replay: _Replay, grid: Grid) -> Floats:
    """By pace: of where the window's events fell, given their number."""
    counts = grid.tally(grid.locate(replay.came.x, replay.came.y))
    maps = replay.draft.cells * np.array(replay.by_pace)
    return xlogy(counts, np.maximum(maps / maps.sum(axis=1, keepdims=True), 1e-100)).sum(axis=1)


def _calibration(replays: list[_Replay], pace: int) -> HotspotCalibration:
    """Posterior means. Each window's forecast is scaled to the total that came, whose doubt is measured elsewhere."""
    parts = []
    for draft, came, by_pace in replays:
        factor = by_pace[pace] * len(came) / (draft.cells @ by_pace[pace])
        boxes = choose_boxes(draft.surface.scaled(factor), HOTSPOTS)
        sharpened = np.array([draft.sharpened(factor, hot) for hot in np.exp(_LOG_FACTORS)])
        counts = np.bincount(
            PointIndex(draft.surface.grid, came.x, came.y).box_of(boxes) + 1, None, len(boxes) + 1
        )
        held = draft.surface.by_box_and_cell(boxes) @ sharpened.T
        parts.append(np.column_stack([counts[1:], np.full(len(boxes), draft.clumping.cell), held]))
    counts, clumping, *expected = np.vstack(parts).T
    means = np.maximum(expected, 1e-9)
    best = means[np.abs(means.sum(axis=1) - counts.sum()).argmin()]
    candidates = tuning.HOTSPOT_SPREADS
    excess = clumping + candidates[:, :1] + candidates[:, 1:] * best
    spreads = softmax(_negative_binomial(counts, best, excess)) @ candidates
    # The factor is judged by the sum, since it is the sum of a list's expected counts that must come true.
    dispersion = np.average(1 + clumping + spreads[0] + spreads[1] * best, weights=best)
    totals = means.sum(axis=1)
    log_chances = (xlogy(counts.sum(), totals) - totals) / dispersion - 0.5 * (
        _LOG_FACTORS / tuning.HOTSPOT_LOG_SD
    ) ** 2
    return HotspotCalibration(float(np.exp(softmax(log_chances) @ _LOG_FACTORS)), *spreads.tolist())


def _negative_binomial(counts: Floats, mean: Floats, excess: Floats) -> Floats:
    """The log-likelihood, less a constant, for each row of `excess`: the variance over the mean, less 1."""
    shape = mean / np.maximum(excess, 1e-6)
    odds = mean / (mean + shape)
    return (gammaln(counts + shape) - gammaln(shape) + shape * np.log1p(-odds) + xlogy(counts, odds)).sum(
        axis=1
    )
