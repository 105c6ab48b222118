"""A forecast from a file of newer events alone: its hotspots' counts and reasons need the fit's events too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.briefing.hotspots import events_in
from darkfigure.models.fit import Predictor
from darkfigure.models.forecast.boxes.evidence import YEAR_DAYS, on_a_run, recent_days
from darkfigure.models.forecast.boxes.hotspot_list import reason_by_records
from darkfigure.models.forecast.mixture.forecaster import Forecaster
from darkfigure.models.forecast.with_calendar import without_calendar
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rates import with_outage
from darkfigure.models.results import Result
from darkfigure.models.results.forecast import Hotspot, HotspotBox
from darkfigure.models.warnings.repairs import SILENT_DISTRICT

_ENOUGH = 0.5
"""Of the last 28 days, and of the last year, the share that must be known for a reason to be given."""


def file_opening(history: Observation) -> float:
    """In days from the start of the fit's records."""
    return float(history.reporting.recorded_spans(0.0, history.days)[:1, 0].sum())


def has_stand_ins(fit: Result) -> bool:
    """Whether a district had an outage, which a forecaster fills with copies that must not be counted."""
    reporting = fit.provenance.spec.get("reporting") or {}
    parts = [reporting, *(reporting.get("by_type") or {}).values()]
    declared = any(outage.get("districts") for part in parts for outage in part.get("outages") or [])
    return declared or any(warning.code == SILENT_DISTRICT.mended.code for warning in fit.warnings)


@dataclass(frozen=True, eq=False)
class KnownPast:
    events: Observation
    """For counting only: its outages are the days that nothing is known of, and it has no `source`."""
    spans: Floats
    """Rows of (from, to): what the fit's records cover, and what the file does."""

    @classmethod
    def of(cls, history: Observation, predictor: Predictor | None) -> "KnownPast":
        """Only the default forecaster keeps its fit's events."""
        opening = file_opening(history)
        predictor = predictor and without_calendar(predictor)
        if not isinstance(predictor, Forecaster):
            return cls(history, np.array([[opening, history.days]]))
        past, own = predictor.past, predictor.past.records.own
        rows = np.column_stack([own.t, own.x, own.y])
        rows = rows if past.bursts is None else np.vstack([rows, past.bursts])
        recorded = np.minimum(past.recorded, opening)
        first, last = recorded[[0, -1], [0, 1]] if len(recorded) else (0.0, 0.0)
        rows = rows[(rows[:, 0] >= first) & (rows[:, 0] < last)]
        t, x, y = np.vstack([rows, np.column_stack([history.t, history.x, history.y])]).T

        reporting = history.reporting
        later = np.append(-np.inf, reporting.changes) >= opening
        reporting = replace(reporting, outage=reporting.outage & later)
        for start, end in np.concatenate([[0.0], recorded.ravel(), [opening]]).reshape(-1, 2):
            reporting = with_outage(reporting, start, end) if end > start else reporting
        blank = np.zeros(len(t), np.int32)
        events = replace(
            history,
            t=t,
            x=x,
            y=y,
            district=blank,
            stream=blank,
            source=None,
            span_days=None,
            reporting=reporting,
        )
        return cls(events.in_order(), np.array([[first, last], [opening, history.days]]))

    def days_of_last(self, days: float) -> int:
        end = self.events.days
        return round(np.diff(np.clip(self.spans, end - days, end)).sum())

    def counts(self, boxes: Sequence[HotspotBox], days: float) -> Ints:
        first = self.events.days - days
        return np.array([np.sum(self.events.t[own] >= first) for own in events_in(self.events, boxes)], int)

    def recount(self, boxes: Sequence[Hotspot]) -> None:
        if not boxes:
            return
        spans = recent_days(self.events), YEAR_DAYS
        recent, year = (self.counts(boxes, days) for days in spans)
        running = on_a_run(self.events, recent, year)
        enough = all(self.days_of_last(days) >= _ENOUGH * min(days, self.events.days) for days in spans)
        for k, box in enumerate(boxes):
            box.past_28_days, box.past_365_days = int(recent[k]), int(year[k])
            box.recent_days, box.past_days = map(self.days_of_last, spans)
            if not box.reason.startswith("lifted"):
                box.reason = (
                    reason_by_records(running[k], year[k]) if enough else "too few days of records to say"
                )
