"""The rolling origin: each forecast is made from a copy of the events that ends where its window starts."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.fit import Predictor
from darkfigure.models.forecast.backtest import scores
from darkfigure.models.forecast.backtest.baselines import Baseline, recent_rate
from darkfigure.models.forecast.boxes.geometry import Boxes, PointIndex
from darkfigure.models.forecast.boxes.hotspot_list import mostly_within
from darkfigure.models.forecast.boxes.selection import MOST_BOXES, BoxHistory, boxes_in_share, choose_boxes
from darkfigure.models.forecast.correction import expect_corrected
from darkfigure.models.forecast.intervals import total_interval
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.forecast import ForecastSpec

_REDRAW_GROWTH = 1.005
"""A baseline weighs all past events alike, so its boxes are redrawn only once there are this many times as many."""


@dataclass(frozen=True)
class Window:
    """One origin's forecasts, by forecaster and cell, and what then happened."""

    start: float
    end: float
    ranked_by: dict[str, Floats]
    expected: dict[str, Floats]
    interval: tuple[float, float]
    """The model's, for the total."""
    boxes: dict[str, Boxes]
    kept_share: float | None
    """Of the model's boxes, the share kept from the window before."""
    observed: Floats
    events: PointIndex
    expected_in_boxes: Floats
    """In each of the model's."""


@dataclass(frozen=True)
class WindowScore:
    start: float
    end: float
    observed: float
    expected: float
    interval: tuple[float, float]
    best_hits: float
    hits: dict[str, float]
    box_hits: dict[str, float]
    expected_box_hits: float
    kept_share: float | None
    log_scores: dict[str, float]
    calibration: dict[str, Floats]


def roll(
    predictor: Predictor,
    baselines: dict[str, Baseline],
    observation: Observation,
    grid: Grid,
    edges: Floats,
    area_share: float,
    run: Run,
    own: ForecastSpec | None = None,
) -> Iterator[Window]:
    """With `own`, the model draws that forecast's hotspots, which rank by all incidents."""
    reporting, streams, length = observation.reporting, observation.stream_count, edges[-1] - edges[-2]
    spec = own or ForecastSpec(horizon_days=min(length, 366), top=np.ceil(boxes_in_share(grid, area_share)))
    earlier = BoxHistory(predictor, grid, spec, run.step("boxes", 0.0, 0.0), corrected=own is not None)
    boxes, drawn_from = dict[str, Boxes](), (0, b"")
    for number, (start, end) in enumerate(itertools.pairwise(edges)):
        step = run.step(str(number), number / (len(edges) - 1), (number + 1) / (len(edges) - 1))
        step.progress(0.0, "backtesting")
        end = (
            end if end - start < length + 1e-6 else start + length
        )  # A shift ends before the next day's opens.
        if not (recorded_days := reporting.recorded_days(start, end)):
            continue
        history = observation.before(start)
        correction = expect_corrected(predictor, history, grid, start, end, step)
        factors = correction.factors(reporting)
        factor = factors.reported * streams
        model, surface = {"model": correction.by_cell(factor)}, correction.surface(grid, factor)
        last = boxes.get("model")
        ranking = correction.surface(grid, factors.all * streams) if own else surface
        boxes["model"] = choose_boxes(ranking, spec, earlier.standing(history))

        # The baselines know of a district's outage as the model does.
        past, recorded = correction.history, reporting.district_days(start, end) / recorded_days
        maps = {name: baseline.map_of(past) * recorded[grid.district] for name, baseline in baselines.items()}
        if len(past) > _REDRAW_GROWTH * drawn_from[0] or recorded.round(6).tobytes() != drawn_from[1]:
            drawn_from = len(past), recorded.round(6).tobytes()
            for name, baseline in baselines.items():
                boxes[name] = choose_boxes(baseline.surface_of(past).scaled(recorded[grid.district]), spec)
        total = recent_rate(past) * recorded_days * np.average(recorded[past.district])
        came = observation.take((observation.t >= start) & (observation.t < end))
        yield Window(
            start,
            end,
            model | maps,
            model | {name: baselines[name].expected(past_map, total) for name, past_map in maps.items()},
            total_interval(correction, factor),
            dict(boxes),
            float(mostly_within(surface, boxes["model"], last).mean()) if last and boxes["model"] else None,
            grid.tally(grid.locate(came.x, came.y)),
            PointIndex(grid, came.x, came.y),
            surface.held_by(boxes["model"]),
        )


def share_marked(grid: Grid, spec: ForecastSpec) -> float:
    """The share of the study area that a forecast's hotspots cover."""
    whole_area = boxes_in_share(grid, 1.0)
    if spec.per_district:
        count = spec.per_district * len(grid.area.names)
    else:
        count = spec.top if spec.area_share is None else max(int(spec.area_share * whole_area + 1e-9), 1)
    return min(min(count, MOST_BOXES) / whole_area, 1.0)


def score_window(window: Window, grid: Grid, area_share: float) -> WindowScore:
    observed, km2, allowed = window.observed, grid.km2, boxes_in_share(grid, area_share)
    counted_share = np.clip(allowed - np.arange(len(window.expected_in_boxes)), 0.0, 1.0)
    return WindowScore(
        start=window.start,
        end=window.end,
        observed=float(observed.sum()),
        expected=float(window.expected["model"].sum()),
        interval=window.interval,
        best_hits=scores.hits(observed / km2, observed, km2, area_share),
        hits={
            name: scores.hits(cells, observed, km2, area_share) for name, cells in window.ranked_by.items()
        },
        box_hits={
            name: scores.box_hits(boxes, window.events, allowed) for name, boxes in window.boxes.items()
        },
        expected_box_hits=float(window.expected_in_boxes @ counted_share),
        kept_share=window.kept_share,
        log_scores={name: scores.log_score(cells, observed) for name, cells in window.expected.items()},
        calibration={name: scores.calibration(cells, observed) for name, cells in window.expected.items()},
    )
