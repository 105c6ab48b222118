"""What a series keeps of each forecast, so that its later jobs can score it."""

import json
from collections.abc import Mapping
from typing import Any

from darkfigure.models.names import name_key
from darkfigure.models.results.base import Record
from darkfigure.models.results.forecast import Counts, Forecast, HotspotBox
from darkfigure.models.results.result import Result
from darkfigure.models.results.track_record import ScoredForecast

_SCORED_PARTS = (
    *Counts.model_fields,
    "start",
    "end",
    "data_last",
    "cell_km",
    "boxes",
    "districts",
    "types",
    "shifts",
)


class Subject(Record):
    """What was forecast. A series may change that, and other incidents say nothing of an earlier forecast."""

    selection: str
    districts: list[str]
    area_km2: float | None
    landmark: tuple[float, float] | None
    """The centre of its first hotspot."""


class Issued(Record):
    score: ScoredForecast
    subject: Subject
    forecast: Forecast | None
    """Its totals, districts and hotspots. Null once it is too old for late reports to change its score."""
    counts_boxes: list[HotspotBox] = []
    """The hotspots that a map of past counts gave at the time. Releases up to 0.2.0 drew none."""

    @classmethod
    def of(cls, job: str | None, result: Result) -> "Issued":
        forecast, boxes = result.forecast, result.forecast.boxes if result.forecast else []
        assert forecast is not None
        return cls(
            score=ScoredForecast(
                job=job,
                start=forecast.start,
                end=forecast.end,
                expected_reported=forecast.expected_reported,
                reported_low=forecast.reported_low,
                reported_high=forecast.reported_high,
                expected_hits=sum(box.expected_reported for box in boxes) if boxes else None,
            ),
            subject=Subject(
                selection=selection_key(result.provenance.spec.get("select") or {}),
                districts=[row.district for row in forecast.districts],
                area_km2=result.data.area_km2 if result.data else None,
                landmark=boxes[0].centre if boxes else None,
            ),
            forecast=Forecast(**{name: getattr(forecast, name) for name in _SCORED_PARTS}),
        )


def selection_key(select: Mapping[str, Any]) -> str:
    """Alike for two `select` parts of a spec that choose the same kinds of incident, whatever their dates."""
    of_types = [name for names in (select.get("types") or {}).values() for name in names]
    categories = sorted({name_key(name) for name in select.get("categories") or of_types})
    return json.dumps([categories, select.get("default_points", True), bool(select.get("officer_initiated"))])
