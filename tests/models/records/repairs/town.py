"""A town of two districts whose events are independent, and ways to look at what `observe` makes of it."""

from dataclasses import replace

import numpy as np
import shapely

from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.briefing.recount import Recount
from darkfigure.models.briefing.tallies import area_counts
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import Clock
from darkfigure.models.records.events import Categories, Events
from darkfigure.models.space.districts import Districts
from darkfigure.models.specs.job import parse_spec

FIRST_DAY = 19358.0
"""2023-01-01."""
HALVES = Districts(("West", "East"), (shapely.box(0, 0, 4, 8), shapely.box(4, 0, 8, 8)), False)


def town(per_day=20, days=200, seed=0):
    """Times in days from the first, and places."""
    rng = np.random.default_rng(seed)
    count = per_day * days
    return np.sort(rng.uniform(0, days, count)), *rng.uniform(0, 8, (2, count))


def evening_times(count, days, rng):
    """With a daily cycle of 1 + 0.8 cos, highest at 21:00."""
    t = rng.uniform(0, days, 3 * count)
    return t[rng.random(len(t)) < (1 + 0.8 * np.cos(2 * np.pi * (t - 21 / 24))) / 1.8][:count]


def events_of(t, x, y, resolution="second", kinds=None, **later):
    tick = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1}[resolution]
    stored = {name: FIRST_DAY + np.floor(v / tick + 1e-6) * tick for name, v in (later | {"t": t}).items()}
    events = Events(x=x, y=y, clock=Clock(calendar=True, resolution=resolution), **stored)
    if kinds is None:
        return events
    return replace(events, categories=Categories(("Theft", "Burglary", "Arson"), np.arange(len(t)), kinds))


def observed(events, districts=HALVES, **spec):
    observation, warnings = observe(Inputs(events, districts), parse_spec(spec))
    return observation, {w.code: w.message for w in warnings if w.code != "no_reporting_rates"}


def tallied(events, districts=HALVES, **spec):
    return area_counts(Recount.of(events, observed(events, districts, **spec)[0], parse_spec(spec)))


def joined(*parts):
    return [np.concatenate(columns) for columns in zip(*parts, strict=True)]


def in_file_order(observation):
    return observation.t[np.argsort(observation.source)] + observation.timeline.origin - FIRST_DAY
