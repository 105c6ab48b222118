"""What the briefing of a job that forecasts hotspots needs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from darkfigure.models.analysis.stages.counts import over_time, tally
from darkfigure.models.analysis.stages.track_record import last_ended
from darkfigure.models.arrays import State
from darkfigure.models.briefing import hotspots, runs, squares
from darkfigure.models.briefing.older_events import KnownPast, file_opening, has_stand_ins
from darkfigure.models.briefing.recount import Recount
from darkfigure.models.briefing.streets import trace_streets
from darkfigure.models.briefing.trends import trends
from darkfigure.models.fit import Predictor
from darkfigure.models.forecast.boxes.evidence import recent_days
from darkfigure.models.forecast.window import forecast_window
from darkfigure.models.outcome import EarlierFit, Inputs, Outcome
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Result
from darkfigure.models.results.briefing import Briefing, ComparedWith, CountsOverTime
from darkfigure.models.results.forecast import Forecast
from darkfigure.models.run import Run
from darkfigure.models.space.districts import Streets
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.job import JobSpec

_STREETS = "streets"


class Briefed(NamedTuple):
    briefing: Briefing | None = None
    forecast: Forecast | None = None
    """The result's own, with its hotspots' busiest days."""
    streets: Streets | None = None
    over_time: Sequence[CountsOverTime] = ()

    def added_to(self, outcome: Outcome) -> Outcome:
        sections = {"briefing": self.briefing, "forecast": self.forecast, "over_time": list(self.over_time)}
        return replace(outcome, result=outcome.result.model_copy(update=sections), streets=self.streets)


def store_streets(inputs: Inputs) -> State:
    """A later forecast from the fit is given no districts, and draws its maps with these."""
    layer = inputs.districts.streets if inputs.districts else None
    return {_STREETS: layer.packed()} if layer else {}


def brief(
    result: Result,
    predictor: Predictor,
    of_types: Sequence[Predictor],
    history: Observation,
    spec: JobSpec,
    inputs: Inputs,
    run: Run,
) -> Briefed:
    events, earlier = inputs.events, inputs.earlier_fit
    recount = Recount.of(events, history, spec) if events and history.stream_count == 1 else None
    weeks = over_time(recount, [predictor, *of_types], history, result.forecast, spec, run) if recount else []
    if not (result.forecast and result.forecast.boxes and spec.forecast and events):
        return Briefed(forecast=result.forecast, over_time=weeks)
    layer = inputs.districts.streets if inputs.districts else None
    if earlier and _STREETS in earlier.state:
        layer = Streets.unpacked(earlier.state[_STREETS])
    forecast, streets = (
        result.forecast.model_copy(deep=True),
        layer or trace_streets(events, history.study_area),
    )
    if recount is None:
        return Briefed(None, forecast, streets)
    hotspots.add_busiest_days(history, forecast.boxes)
    for own, of_type in zip(forecast.types, history.by_type(), strict=True):
        hotspots.add_busiest_days(of_type, own.boxes)

    grid, start = (
        Grid.over(history.study_area, spec.forecast.cell_km),
        forecast_window(history, spec.forecast)[0],
    )
    year = squares.Squares.over(history, events.place)
    # A fit's near repeats and its forecast say nothing of other categories.
    fit = result if earlier is None else earlier.result
    chosen = [dict(each.provenance.spec.get("select") or {}, start=None, end=None) for each in (fit, result)]
    same = {k: v for k, v in chosen[0].items() if v} == {k: v for k, v in chosen[1].items() if v}
    compared = inputs.last_hotspots or []
    if compared and inputs.last_forecast:
        compared = inputs.last_forecast.boxes
    briefing = Briefing(
        as_of=history.timeline.label(history.days),
        **tally(recount, spec, run)._asdict(),
        dropped=hotspots.dropped_hotspots(history, compared, forecast.boxes, events.place),
        trends=trends(year),
        near_repeat_days=squares.near_repeat_days(fit) if same else None,
        zones=runs.unusual_runs(year, start),
        zone_false_alarms=runs.FALSE_ALARMS,
        too_short_for_zones=not runs.spans_to_scan(year),
    )
    if inputs.last_hotspots and inputs.last_forecast:
        briefing.compared_with = ComparedWith(start=inputs.last_forecast.start, end=inputs.last_forecast.end)
    if earlier and (opening := file_opening(history)) > 0:
        briefing.since = history.timeline.label(opening)
        _count_older_events(forecast, briefing, history, [predictor, *of_types], earlier, same)
    last = last_ended(inputs, history, spec) or inputs.last_forecast
    last = last or (fit.forecast if earlier and same else None)
    scored = (last and hotspots.published_outturn(history, last)) or hotspots.replayed_outturn(
        predictor, history, grid, spec.forecast.horizon_days, run
    )
    if scored:
        briefing.last_forecast, outturns = scored
        by_district = dict(zip([None, *history.study_area.names], outturns, strict=False))
        for area in briefing.areas:
            area.last_forecast = by_district.get(area.district)
    return Briefed(briefing, forecast, streets, weeks)


def _count_older_events(
    forecast: Forecast,
    briefing: Briefing,
    history: Observation,
    predictors: Sequence[Predictor],
    earlier: EarlierFit,
    same_selection: bool,
) -> None:
    """The boxes were counted in the file alone."""
    usable, (predictor, *of_types) = same_selection and not has_stand_ins(earlier.result), predictors
    whole = KnownPast.of(history, predictor if usable else None)
    whole.recount(forecast.boxes + forecast.shift_boxes(None))
    for box, count in zip(
        briefing.dropped, whole.counts(briefing.dropped, recent_days(history)), strict=True
    ):
        box.past_28_days = int(count)
    for own, events, forecaster in zip(forecast.types, history.by_type(), of_types, strict=True):
        KnownPast.of(events, forecaster if usable else None).recount(
            own.boxes + forecast.shift_boxes(own.type)
        )
