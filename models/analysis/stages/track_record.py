"""A forecast's place in its series: which one it is compared with, and how the earlier ones did."""

from dataclasses import replace

from darkfigure.models.forecast.window import forecast_window
from darkfigure.models.outcome import Inputs, Outcome
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.forecast import Forecast
from darkfigure.models.results.issued import Issued
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.track_record import scoring
from darkfigure.models.track_record.counts_map import counts_boxes
from darkfigure.models.track_record.summary import summarised


def following_on(inputs: Inputs, history: Observation, spec: JobSpec) -> Inputs:
    """With the series' latest hotspots, which stand unless outdone, and the forecast to compare with."""
    if spec.forecast is None:
        return inputs
    cell_km = spec.forecast.cell_km
    alike = [
        each
        for each in _comparable(inputs, history, spec)
        if each.forecast and each.forecast.cell_km == cell_km
    ]
    compared = scoring.one_horizon_earlier(alike, history, *forecast_window(history, spec.forecast))
    if compared is None or (latest := alike[-1].forecast) is None:
        return inputs
    return replace(
        inputs, last_hotspots=latest.boxes or None, last_forecast=compared.forecast, latest_forecast=latest
    )


def last_ended(inputs: Inputs, history: Observation, spec: JobSpec) -> Forecast | None:
    """The series' latest forecast that has run its course."""
    ended = scoring.last_ended(_comparable(inputs, history, spec), history)
    return ended.forecast if ended else None


def with_track_record(outcome: Outcome, history: Observation, spec: JobSpec, inputs: Inputs) -> Outcome:
    if inputs.series is None or outcome.result.forecast is None or spec.forecast is None:
        return outcome
    earlier = inputs.series.issued
    current = {
        k: scoring.rescored(each, history)
        for k, each in enumerate(earlier)
        if scoring.is_comparable(each, history, spec.select)
    }
    own = Issued.of(inputs.job_id, outcome.result)
    if outcome.result.forecast.boxes:
        own.counts_boxes = counts_boxes(history, spec.forecast)
    issued = [*(current.get(k, each) for k, each in enumerate(earlier)), own]
    counted = scoring.to_add_up({k: each.score for k, each in current.items()}, history)
    record = summarised([each.score for each in issued], counted)
    changed = [each for k, each in current.items() if each != earlier[k]]
    return replace(
        outcome, result=outcome.result.model_copy(update={"track_record": record}), issued=[*changed, own]
    )


def _comparable(inputs: Inputs, history: Observation, spec: JobSpec) -> list[Issued]:
    earlier = inputs.series.issued if inputs.series else ()
    return [each for each in earlier if each.forecast and scoring.is_comparable(each, history, spec.select)]
