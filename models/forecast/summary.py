"""A forecast as users get it: totals, districts, cells and hotspots, or counts by period."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.backgrounds.calendar.effects import CalendarEffects
from darkfigure.models.fit import Predictor
from darkfigure.models.forecast import intervals
from darkfigure.models.forecast.boxes.harm import WeightedType
from darkfigure.models.forecast.boxes.hotspot_list import list_hotspots
from darkfigure.models.forecast.boxes.selection import BoxHistory
from darkfigure.models.forecast.calendar_list import list_calendar
from darkfigure.models.forecast.correction import Correction, Factors, expect_corrected
from darkfigure.models.forecast.equity import audit
from darkfigure.models.forecast.hotspots import hotspots, ranks
from darkfigure.models.forecast.mixture.forecaster import Forecaster
from darkfigure.models.forecast.window import forecast_window, next_shifts
from darkfigure.models.forecast.window_warnings import last_event_time, window_warnings
from darkfigure.models.forecast.with_calendar import WithCalendar, without_calendar
from darkfigure.models.numerics.threads import map_blocks
from darkfigure.models.outcome import ForecastCells, Inputs
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Notice
from darkfigure.models.results.forecast import (
    Counts,
    DistrictForecast,
    Forecast,
    Hotspot,
    HotspotList,
    PeriodForecast,
)
from darkfigure.models.run import Run
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.forecast import ForecastSpec

_PERIOD_DAYS = (1 / 24, 1 / 3, 1.0, 7.0, 28.0)
_MOST_PERIODS = 14


def summarise(
    predictor: Predictor,
    history: Observation,
    spec: ForecastSpec,
    run: Run,
    inputs: Inputs,
    weighted: Sequence[tuple[float, Predictor, Observation]] = (),
) -> tuple[Forecast, ForecastCells | None, list[Notice]]:
    run.progress(0.0, "forecasting")
    predictor, history = _brought_up_to_date(predictor, history, spec)
    start, end = forecast_window(history, spec)
    grid = Grid.over(history.study_area, spec.cell_km) if predictor.located else None
    correction = expect_corrected(predictor, history, grid, start, end, run)
    run.progress(0.5, "forecasting")
    factors = correction.factors(history.reporting)
    draws = intervals.draw_factors(correction, history.reporting, run.rng("rates"))
    *districts, total = _district_counts(correction, factors, draws, run)

    label = history.timeline.label
    forecast = Forecast(
        start=label(start), end=label(end), data_last=label(last_event_time(history)), **total
    )
    ordinary = without_calendar(predictor)
    warnings = window_warnings(ordinary, history, start, end)
    if isinstance(predictor, WithCalendar):
        forecast.calendar = list_calendar(predictor.effects, history, start, end)
    if grid is None:
        forecast.periods = _periods(predictor, history, start, end, run.step("periods", 0.5, 1.0))
        return forecast, None, warnings

    cells = _cells(correction, grid, factors, draws, spec)
    hot = cells.columns["hotspot"]
    forecast.cell_km, forecast.cells, forecast.hotspots = spec.cell_km, len(grid), int(hot.sum())
    forecast.districts = [
        DistrictForecast(district=name, reporting_rate=rate, **counts)
        for name, rate, counts in zip(grid.area.names, _rate(*factors), districts, strict=True)
    ]
    run.progress(0.7, "drawing the hotspots")
    types = [
        WeightedType(weight, *_brought_up_to_date(own, events, spec))
        for weight, own, events in weighted
        if weight
    ]
    earlier = BoxHistory(predictor, grid, spec, run.step("boxes", 0.7, 0.7), weighted=types)
    forecast.boxes, forecast.boxes_reported, forecast.boxes_before = list_hotspots(
        earlier,
        history,
        start,
        correction,
        draws,
        inputs.events.place if inputs.events else None,
        inputs.last_hotspots,
        inputs.last_forecast.boxes if inputs.last_forecast else None,
    )
    forecast.shifts = [
        _shift_list(name, earlier.for_shift(own), history, inputs)
        for name, own in next_shifts(history, spec).items()
    ]
    if isinstance(ordinary, Forecaster):
        forecast.other_categories = ordinary.other_categories(history)
    if history.reporting.given:
        forecast.equity = audit(forecast, grid, cells.columns["hotspot_reported"], hot)
    return forecast, cells, warnings


def week_ahead(predictor: Predictor, history: Observation, spec: ForecastSpec, run: Run) -> Counts:
    predictor, history = _brought_up_to_date(predictor, history, spec)
    grid = Grid.over(history.study_area, spec.cell_km) if predictor.located else None
    correction = expect_corrected(predictor, history, grid, history.days, history.days + 7, run)
    return Counts(**_total_counts(correction, history, run)[0])


def _shift_list(name: str, earlier: BoxHistory, history: Observation, inputs: Inputs) -> HotspotList:
    def hotspots_in(made: Forecast | None) -> list[Hotspot]:
        return next((own.boxes for own in made.shifts if own.shift == name), []) if made else []

    (start, end), run, label = forecast_window(history, earlier.spec), earlier.run, history.timeline.label
    run.progress(1.0, "drawing each shift's hotspots")
    correction = expect_corrected(earlier.predictor, history, earlier.grid, start, end, run)
    total, draws = _total_counts(correction, history, run)
    blocks, compared = inputs.events.place if inputs.events else None, hotspots_in(inputs.last_forecast)
    standing = compared and (hotspots_in(inputs.latest_forecast) or compared)
    boxes = list_hotspots(earlier, history, start, correction, draws, blocks, standing, compared)[0]
    return HotspotList(type=None, shift=name, start=label(start), end=label(end), boxes=boxes, **total)


def _total_counts(correction: Correction, history: Observation, run: Run) -> tuple[dict[str, Any], Factors]:
    """The whole area's, and the draws of the rates that they allow for."""
    draws = intervals.draw_factors(correction, history.reporting, run.rng("rates"))
    return _district_counts(correction, correction.factors(history.reporting), draws, run)[-1], draws


def _brought_up_to_date(
    predictor: Predictor, history: Observation, spec: ForecastSpec
) -> tuple[Predictor, Observation]:
    """With this job's calendar and categories, and without the bursts that have come since the fit."""
    history = history if spec.other_categories else replace(history, others=None)
    ordinary = without_calendar(predictor)
    effects = (
        predictor.effects.renewed(history)
        if isinstance(predictor, WithCalendar)
        else CalendarEffects.learn(history)
    )
    if isinstance(ordinary, Forecaster):
        ordinary = ordinary if spec.other_categories else ordinary.own_category_only()
        ordinary = ordinary.without_bursts_of(effects.ordinary_days(history) if effects else history)
    return WithCalendar(ordinary, effects) if effects else ordinary, history


def _district_counts(
    correction: Correction, factors: Factors, draws: Factors, run: Run
) -> list[dict[str, Any]]:
    # The same random numbers for both, so that they agree where everything is reported.
    reported, everything = map_blocks(
        lambda side: intervals.district_ranges(correction, factors[side], draws[side], run.rng("counts")),
        (0, 1),
    )
    columns = intervals.count_columns(reported, everything)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _cells(
    correction: Correction, grid: Grid, factors: Factors, draws: Factors, spec: ForecastSpec
) -> ForecastCells:
    reported, everything = (
        intervals.cell_ranges(correction, factor, rows, intervals.shared_variance(correction))
        for factor, rows in zip(factors, draws, strict=True)
    )
    rank_reported, rank_all = ranks(reported.expected), ranks(everything.expected)
    columns = {
        "cell": np.arange(len(grid)),
        "district": np.array(grid.area.names)[grid.district],
        "hotspot": hotspots(rank_all, grid.km2, spec),
        "hotspot_reported": hotspots(rank_reported, grid.km2, spec),
        "rank_all": rank_all,
        "rank_reported": rank_reported,
        **intervals.count_columns(reported, everything),
        "reporting_rate": _rate(correction.shares @ factors.reported, correction.shares @ factors.all),
        "area_km2": grid.km2,
    }
    plane = grid.area.plane
    return ForecastCells(plane.shapes_from_km(grid.shapes), plane.geographic, columns)


def _periods(
    predictor: Predictor, history: Observation, start: float, end: float, run: Run
) -> list[PeriodForecast]:
    length = next(
        (
            days
            for days in _PERIOD_DAYS
            if (end - start) / days < _MOST_PERIODS + 1e-6 and days >= history.time_resolution_days
        ),
        end - start,
    )
    edges = np.append(start + length * np.arange(max(np.ceil((end - start) / length - 1e-3), 1)), end)
    label, periods = history.timeline.label, []
    for opening, closing in itertools.pairwise(edges):
        run.progress((opening - start) / (end - start), "forecasting")
        correction = expect_corrected(predictor, history, None, opening, closing, run)
        total = _total_counts(correction, history, run)[0]
        periods.append(PeriodForecast(start=label(opening), end=label(closing), **total))
    return periods


def _rate(reported: Floats, everything: Floats) -> Floats:
    """Rounded, so that a stated rate comes back as it was stated."""
    return np.round(reported / everything, 12)
