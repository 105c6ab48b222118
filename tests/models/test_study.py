from dataclasses import replace

import numpy as np

from benchmarks.cities import simulate_city
from benchmarks.contagion_cities import BURSTS, with_events
from darkfigure.models.records.rates import resolve_reporting
from darkfigure.models.specs.hawkes import LearnedBackgroundSpec
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.study import Study

CITY = simulate_city(0, 2000, branching_ratio=0.0)


def test_what_is_found_in_some_events_does_not_depend_on_which_rates_were_asked_first():
    """A crowded fortnight is a burst at a steady rate, and none where reporting rose fortyfold for it."""
    rng = np.random.default_rng(0)
    steady = with_events(CITY, BURSTS["festival"], 60, rng).observation(reporting={"rate": 0.02})
    (burst,) = Study(steady).bursts.found
    period = {"start": burst.start[:10], "end": str(np.datetime64(burst.end[:10]) + 1), "rate": 0.8}
    stated = parse_spec({"reporting": {"rate": 0.02, "periods": [period]}}).reporting
    risen = replace(steady, reporting=resolve_reporting(stated, steady.study_area, steady.timeline))
    assert [len(Study(events).bursts.found) for events in (risen, steady, risen)] == [0, 1, 0]


def test_copies_do_not_depend_on_which_were_made_first():
    def background(study, local):
        return study.replicator(LearnedBackgroundSpec(), 10**6, local).simulator.background

    used, fresh = Study(CITY.observation()), Study(CITY.observation())
    background(used, local=False)
    for part in ("weights", "profile"):
        np.testing.assert_array_equal(*(getattr(background(study, True), part) for study in (used, fresh)))
