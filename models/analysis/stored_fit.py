"""What a fit keeps so that a later `forecast` job can apply it to newer events."""

import json

import numpy as np
import shapely

from darkfigure.models.analysis.stages.observe import Frame, observe
from darkfigure.models.arrays import Bools, Floats, State, nest
from darkfigure.models.errors import InputError
from darkfigure.models.fit import Predictor
from darkfigure.models.names import name_key
from darkfigure.models.outcome import EarlierFit, Inputs
from darkfigure.models.records.clock import Clock, Timeline
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Notice
from darkfigure.models.space.plane import Plane
from darkfigure.models.space.study_area import StudyArea
from darkfigure.models.specs.calendar import CalendarSpec
from darkfigure.models.specs.job import JobSpec, parse_spec
from darkfigure.models.warnings import of_fits

FORMAT = 1


def store_fit(predictor: Predictor, observation: Observation) -> State:
    area, timeline = observation.area, observation.timeline
    frame = {
        "format": FORMAT,
        "calendar": timeline.clock.calendar,
        "origin": timeline.origin,
        "default_points": np.vstack([observation.default_points, observation.points_left_out]).tolist(),
        "area": area
        and {
            "names": area.names,
            "shapes": shapely.to_wkb(area.shapes, hex=True).tolist(),
            "centre": area.plane.centre,
            "fields": area.fields,
            "derived": area.derived,
            "undrawn": area.undrawn,
        },
    }
    return {
        "frame": np.frombuffer(json.dumps(frame).encode(), np.uint8),
        **nest("predictor", predictor.state()),
    }


def earlier_fit(inputs: Inputs) -> EarlierFit:
    if inputs.earlier_fit is None or "frame" not in inputs.earlier_fit.state:
        raise InputError("`fit` must name a job of kind fit that has succeeded.", "bad_fit")
    return inputs.earlier_fit


def inherit(spec: JobSpec, earlier: EarlierFit) -> JobSpec:
    """A forecast takes the fit's estimator, and its selection, rates, repairs and streams unless it gives its own."""
    fitted = parse_spec(earlier.result.provenance.spec)
    if spec.model not in (JobSpec().model, fitted.model) or spec.method not in (None, fitted.method):
        raise InputError(
            "A forecast applies the model and method of its `fit`. Leave `model` and `method` out, "
            "or run a new fit with them.",
            "bad_spec",
        )
    if (fitted.select.types and spec.select.categories) or spec.select.types not in (
        None,
        fitted.select.types,
    ):
        raise InputError(
            "A forecast keeps the offence types of its `fit`. Leave `select.types` and `select.categories` out, "
            "or run a new fit with them.",
            "bad_spec",
        )
    if spec.reporting:
        spec.reporting.check_types(list(fitted.select.types or {}))
    if spec.districts_from and name_key(spec.districts_from) != name_key(fitted.districts_from or ""):
        raise InputError(
            "A forecast keeps the districts of its `fit`. Leave `districts_from` out, or run a new fit with it.",
            "bad_spec",
        )
    try:
        if spec.forecast:
            spec.forecast.check_weights(list(fitted.select.types or {}))
    except ValueError as error:
        raise InputError(str(error), "bad_spec") from None
    categories = spec.select.categories or fitted.select.categories
    default_points = spec.select.default_points and fitted.select.default_points
    officers = fitted.select if spec.select.officer_initiated is None else spec.select
    return spec.model_copy(
        update={
            "name": spec.name
            or (fitted.name if spec.select.all_categories in (None, fitted.select.all_categories) else None),
            "units": spec.units or fitted.units,
            "districts_from": fitted.districts_from,
            "count_by": (spec if "count_by" in spec.model_fields_set else fitted).count_by,
            "model": fitted.model,
            "method": fitted.method,
            "select": spec.select.model_copy(
                update={
                    "categories": categories,
                    "types": fitted.select.types,
                    "default_points": default_points,
                    "officer_initiated": officers.officer_initiated,
                }
            ),
            "repairs": spec.repairs and fitted.repairs,
            "reporting": spec.reporting or fitted.reporting,
            "calendar": _calendar(spec.calendar, fitted.calendar, earlier),
            "streams": spec.streams or fitted.streams,
        }
    )


def _calendar(
    own: CalendarSpec | None, fitted: CalendarSpec | None, earlier: EarlierFit
) -> CalendarSpec | None:
    """Each key that the forecast leaves out is the fit's. The fit's occasions that had begun by its end always stay."""
    if "calendar" not in earlier.result.provenance.spec:
        # A fit that was stored before there were calendars forecasts as it did.
        return own or CalendarSpec(holidays=None, recurring=False)
    if own is None or fitted is None:
        return own or fitted
    data, events = earlier.result.data, fitted.events
    if own.events and data:
        clock = Clock(calendar=isinstance(data.end, str), timezone=data.timezone)
        past = [event for event in events if clock.parse(event.start) < clock.parse(data.end)]
        events = [*(event for event in past if event not in own.events), *own.events]
    return own.model_copy(
        update={
            "holidays": fitted.holidays if own.holidays == "auto" else own.holidays,
            "recurring": own.recurring and fitted.recurring,
            "events": events,
            "closures": own.closures or fitted.closures,
        }
    )


def fit_warnings(earlier: EarlierFit) -> list[Notice]:
    """Those of the fit that need acting on and still hold. Those about the records are raised afresh."""
    about_the_fit = {warning.code for warning in of_fits() if warning.level == "act"}
    return [warning for warning in earlier.result.warnings if warning.code in about_the_fit]


def observe_newer(inputs: Inputs, spec: JobSpec) -> tuple[Observation, list[Notice]]:
    """The events of a `forecast` job, on the earlier fit's area and time axis."""
    earlier = earlier_fit(inputs)
    return observe(inputs, inherit(spec, earlier), _frame_of(earlier.state))


def in_fitted_area(earlier: EarlierFit, longitude: Floats, latitude: Floats) -> Bools:
    area = _frame_of(earlier.state).area if "frame" in earlier.state else None
    if area is None:
        return np.zeros(len(longitude), dtype=bool)
    return area.locate(*area.plane.to_km(longitude, latitude)) >= 0


def _frame_of(state: State) -> Frame:
    frame = json.loads(state["frame"].tobytes())
    timeline = Timeline(Clock(calendar=frame["calendar"]), frame["origin"])
    if (area := frame["area"]) is None:
        return Frame(None, timeline)
    plane = Plane(tuple(area["centre"]) if area["centre"] else None)
    fields = {name: tuple(values) for name, values in area["fields"].items()}
    shapes = tuple(shapely.from_wkb(area["shapes"]))
    points = np.reshape(frame.get("default_points", []), (-1, 2))
    names, undrawn = tuple(area["names"]), tuple(area.get("undrawn", ()))
    return Frame(StudyArea(names, shapes, plane, fields, area["derived"], undrawn), timeline, points)
