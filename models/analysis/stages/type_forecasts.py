"""A forecast for each offence type and for their sum, which add up."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from darkfigure.models import forecast
from darkfigure.models.arrays import Floats, State, nest, unnest
from darkfigure.models.fit import Predictor
from darkfigure.models.outcome import ForecastCells, Inputs
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.stand_ins import with_stand_ins
from darkfigure.models.results import Notice
from darkfigure.models.results.forecast import Counts, Forecast, TypeForecast
from darkfigure.models.run import Run
from darkfigure.models.specs.forecast import ForecastSpec

_EXPECTED = ("expected_reported", "expected_all")


def learn_types(training: Observation, run: Run) -> list[Predictor]:
    """A forecaster for each type; none if the selection has no types."""
    types = training.by_type()
    steps = [run.step(str(k), k / len(types), (k + 1) / len(types)) for k in range(len(types))]
    return [forecast.learn(with_stand_ins(own), step) for own, step in zip(types, steps, strict=True)]


def store_types(predictors: Sequence[Predictor]) -> State:
    states = (nest(f"type{k}", predictor.state()) for k, predictor in enumerate(predictors))
    return {name: array for state in states for name, array in state.items()}


def restore_types(fitted: State, history: Observation) -> list[Predictor]:
    return [forecast.restore(unnest(f"type{k}", fitted)) for k in range(len(history.by_type()))]


def forecast_all(
    predictor: Predictor,
    of_types: Sequence[Predictor],
    history: Observation,
    spec: ForecastSpec,
    run: Run,
    inputs: Inputs,
) -> tuple[Forecast, ForecastCells | None, list[Notice]]:
    """The selection's forecast, with each type's in `types`.

    The sum is forecast directly, which is steadier, and the types share each district's part as their own forecasts
    do. Their mix in the window, not in the past, sets the rate at which the sum is reported.
    """
    if history.types is None:
        return forecast.make_forecast(predictor, history, spec, run, inputs)
    quiet, names, by_type = run.step("types", 0.0, 0.0), history.types.names, history.by_type()
    types = [
        forecast.make_forecast(own, events, spec, quiet, _of_type(inputs, name))[0]
        for name, own, events in zip(names, of_types, by_type, strict=True)
    ]
    reported, incidents = (np.array([_by_district(own, name) for own in types]) for name in _EXPECTED)
    reporting = history.reporting
    stated = reporting.rates[reporting.period_at(history.timeline.parse(types[0].start))]
    mixed = np.where(
        incidents.any(axis=0), reported.sum(axis=0) / np.maximum(incidents.sum(axis=0), 1e-300), stated
    )
    summed = replace(
        history, reporting=replace(reporting, rates=np.minimum(reporting.rates * mixed / stated, 1.0))
    )
    weighted = list(zip(spec.weights_of(names), of_types, by_type, strict=True)) if spec.weights else []
    joint = spec.model_copy(update={"shifts": None})
    total, cells, warnings = forecast.make_forecast(predictor, summed, joint, run, inputs, weighted)

    for name, own, *parts in zip(names, types, reported, incidents, strict=True):
        counts = own.model_dump(include=set(Counts.model_fields))
        for side, part, whole, expected in zip(
            ("reported", "all"), parts, (reported, incidents), _EXPECTED, strict=True
        ):
            share = part / np.maximum(whole.sum(axis=0), 1e-300)
            factor = float(share @ _by_district(total, expected)) / max(part.sum(), 1e-300)
            counts[expected] *= factor
            counts[f"chance_{side}"] = min(1 - (1 - counts[f"chance_{side}"]) ** factor, counts[expected])
            counts |= {f"{side}_{end}": round(factor * counts[f"{side}_{end}"]) for end in ("low", "high")}
        rate = round(own.expected_reported / max(own.expected_all, 1e-300), 12)
        total.types.append(TypeForecast(type=name, reporting_rate=rate, boxes=own.boxes, **counts))
        total.shifts += [shift.model_copy(update={"type": name}) for shift in own.shifts]
    return total, cells, warnings


def _of_type(inputs: Inputs, name: str) -> Inputs:
    """With one type's earlier lists in place of the joint ones."""

    def narrowed(made: Forecast | None) -> Forecast | None:
        boxes = next((own.boxes for own in made.types if own.type == name), None) if made else None
        if made is None or not boxes:
            return None
        return made.model_copy(
            update={"boxes": boxes, "shifts": [own for own in made.shifts if own.type == name]}
        )

    last, latest = narrowed(inputs.last_forecast), narrowed(inputs.latest_forecast)
    standing = last and (latest or last).boxes
    return replace(inputs, last_hotspots=standing or None, last_forecast=last, latest_forecast=latest)


def _by_district(summary: Forecast, name: str) -> Floats:
    return np.array([getattr(district, name) for district in summary.districts])
