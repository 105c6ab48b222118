"""A standing order's roster: the draws that its forecast adds, and those that are still to come."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from darkfigure.models.outcome import Inputs, Outcome
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.forecast import Forecast
from darkfigure.models.results.roster import RosterDraw
from darkfigure.models.roster.draws import Present, new_draws
from darkfigure.models.specs.job import JobSpec


def with_roster(outcome: Outcome, history: Observation, spec: JobSpec, inputs: Inputs) -> Outcome:
    series, forecast = inputs.series, outcome.result.forecast
    if series is None or forecast is None or spec.forecast is None:
        return outcome
    timeline = history.timeline
    draws = [draw for draw in series.draws if isinstance(draw.start, str) == timeline.clock.calendar]
    present, added = _present(history, forecast, draws, series.stale_days), []
    if series.roster and forecast.boxes:
        # Not from the job's seed, which would give every job the same lots, and let anyone foresee them.
        rng = np.random.default_rng()
        added = new_draws(history, forecast, spec.forecast, series.roster, draws, present, rng)
        added = [draw.model_copy(update={"job": inputs.job_id}) for draw in added]
    draws = sorted([*draws, *added], key=lambda draw: draw.start)
    since = present.now if present.live and present.now else history.days
    coming = [draw for draw in draws if timeline.parse(draw.end) > since]
    return replace(outcome, result=outcome.result.model_copy(update={"roster": coming}), roster=draws)


def _present(history: Observation, forecast: Forecast, draws: list[RosterDraw], stale_days: float) -> Present:
    timeline = history.timeline
    if not timeline.clock.calendar:
        return Present(None, live=False)
    zone = timeline.clock.timezone
    now = timeline.parse(datetime.now(ZoneInfo(zone) if zone else None).replace(tzinfo=None).isoformat())
    fresh = now < max(timeline.parse(forecast.end), history.days + stale_days)
    # A roster that has once been in use stays so when its feed falls behind.
    return Present(now, live=fresh or any(not draw.replayed for draw in draws))
