"""What to warn of beside a forecast."""

from datetime import UTC, datetime

import numpy as np

from darkfigure.models.backgrounds.cycles import LEAST_DAYS, Cyclic
from darkfigure.models.fit import Predictor
from darkfigure.models.records.clock import SECONDS_PER_DAY
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Notice
from darkfigure.models.warnings.calendar import CYCLE_SUSPENDED
from darkfigure.models.warnings.forecasts import LONG_HORIZON, SEASON_UNKNOWN, STALE_DATA, TYPICAL_STREAM

_SILENCE_IN_MEAN_GAPS = 12
"""A steady stream falls silent for this long once in 160,000 gaps."""


def last_event_time(history: Observation) -> float:
    return float(history.t.max(initial=0.0))


def window_warnings(predictor: Predictor, history: Observation, start: float, end: float) -> list[Notice]:
    warnings = _stale(history, end - start)
    if end - start > history.recorded_days and history.stream_count == 1:
        warnings.append(LONG_HORIZON(horizon=end - start, recorded=history.recorded_days))
    elif end - history.days >= SEASON_UNKNOWN.threshold and history.recorded_days < LEAST_DAYS["year"]:
        warnings.append(SEASON_UNKNOWN())
    cycles = predictor.checked_cycles(history) if isinstance(predictor, Cyclic) else None
    if cycles and cycles.suspended(np.array(start)):
        warnings.append(CYCLE_SUSPENDED(since=history.timeline.label(cycles.switches[-1])))
    if history.stream_count > 1:
        stopping = "They stop at different times, and the forecast holds their latest rate."
        warnings.append(
            TYPICAL_STREAM(streams=history.stream_count, stopping=stopping if history.first_events else "")
        )
    return warnings


def _stale(history: Observation, horizon_days: float) -> list[Notice]:
    timeline, last = history.timeline, last_event_time(history)
    mean_gap = history.recorded_days / max(len(history), 1)
    silent = history.days - last - history.time_resolution_days > max(
        _SILENCE_IN_MEAN_GAPS * mean_gap, STALE_DATA.threshold
    )
    overdue = False
    if timeline.clock.calendar:
        now = timeline.clock.to_local(np.array([datetime.now(UTC).timestamp() / SECONDS_PER_DAY]))[0]
        overdue = now - timeline.origin - history.days > min(horizon_days, STALE_DATA.threshold)
    stale = overdue or (silent and not history.first_events)
    return [STALE_DATA(last=timeline.label(last))] if stale else []
