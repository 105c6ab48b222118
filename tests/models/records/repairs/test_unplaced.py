"""Incidents that have a time but no place."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from darkfigure.models.analysis import run_job
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Events
from darkfigure.models.records.lost_shares import Stretches
from darkfigure.models.run import Run
from darkfigure.models.space.districts import Districts
from darkfigure.models.specs.job import parse_spec
from tests.models.records.repairs.town import HALVES, events_of, observed, tallied, town

DAYS = 200


def with_unplaced(t, x, y, lost, kinds=None):
    placed, rest = (
        events_of(t[own], x[own], y[own], kinds=None if kinds is None else kinds[own])
        for own in (~lost, lost)
    )
    return replace(placed, unplaced=Events(rest.t, clock=rest.clock, categories=rest.categories))


@pytest.mark.parametrize("share", [0.5, 1.0])
def test_a_last_week_that_lacks_places_is_tallied_as_if_it_had_them(share):
    t, x, y = town()
    lost = (t >= DAYS - 7) & (np.random.default_rng(1).random(len(t)) < share)
    (whole, _), (observation, warnings) = (
        observed(events, reporting={"rate": 0.4})
        for events in (events_of(t, x, y), with_unplaced(t, x, y, lost))
    )
    assert (
        observation.days == whole.days
        and "unplaced_incidents" in warnings
        and "likely_outage" not in warnings
    )
    truth, (area, *districts) = tallied(events_of(t, x, y))[0], tallied(with_unplaced(t, x, y, lost))
    assert area.last_7_days == truth.last_7_days.model_copy(update={"unplaced": lost.sum()})
    assert all(district.last_7_days.incomplete for district in districts)
    before, during, after = observation.reporting.chance_at(
        np.array([100, DAYS - 3, DAYS + 1]), np.zeros(3, int)
    )
    assert (before, after) == (0.4, 0.4)
    assert during == pytest.approx(0.4 * (1 - share), abs=4 * 0.4 * np.sqrt(0.25 / 140))


@pytest.mark.parametrize("rate", [0.45, 1.0])
@pytest.mark.parametrize("since", [0, 150])
def test_an_incident_with_no_place_is_not_counted_as_unreported(rate, since):
    t, x, y = town()
    lost = (t >= since) & (np.random.default_rng(1).random(len(t)) < 0.3)
    spec = parse_spec({"model": {"name": "poisson"}, "reporting": {"rate": rate}})
    result = run_job(Inputs(with_unplaced(t, x, y, lost), HALVES), spec, Run()).result
    share = result.estimates.derived["unreported_share"]
    assert share.value == pytest.approx(1 - rate)
    assert 0 <= share.low <= share.value <= share.high < share.value + 0.03


def test_the_incidents_that_the_records_stand_for_include_the_selected_ones_with_no_place():
    t, x, y = town()
    rng = np.random.default_rng(1)
    kinds = rng.integers(2, size=len(t))
    events = with_unplaced(t, x, y, (kinds == 1) & (rng.random(len(t)) < 0.3), kinds)
    for kind, name in enumerate(["Theft", "Burglary"]):
        observation, _ = observed(events, reporting={"rate": 0.5}, select={"categories": [name]})
        assert observation.implied_incidents == pytest.approx(2 * np.sum(kinds == kind), rel=0.002)
    left, warnings = observed(events, repairs=False)
    assert left.implied_incidents == len(events) and "unplaced_incidents_unmended" in warnings


def test_they_are_not_tallied_in_an_area_that_holds_only_a_part_of_the_file():
    t, x, y = town()
    events = with_unplaced(t, x, y, np.arange(len(t)) % 5 == 0)
    observation, _ = observed(events, Districts(("West",), HALVES.shapes[:1], False))
    assert observation.unplaced is None
    assert observation.implied_incidents == pytest.approx(len(observation) / 0.8)


def test_a_steady_share_is_seldom_cut():
    rng, cut = np.random.default_rng(0), 0
    for _ in range(60):
        t = rng.uniform(0, 100, 2000)
        lost = rng.random(len(t)) < rng.choice([0.01, 0.1, 0.5])
        cut += len(Stretches.of(t[~lost], t[lost]).lost) > 1
    assert cut <= binom.ppf(0.999, 60, 0.02)


def test_in_long_records_a_recent_change_in_the_lost_share_has_its_day_and_an_old_one_its_week():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 4000, 160_000)
    lost = rng.random(len(t)) < np.where((t >= 101) & (t < 3903), 0.6, 0.02)
    edges = Stretches.of(t[~lost], t[lost]).edges
    assert (edges[0], edges[-1]) == (0, 4000) and 3903 in edges and abs(edges - 101).min() < 7
