from dataclasses import replace

import numpy as np
import pytest

from benchmarks.offence_types import MATRIX, NAMES, RATES, SPEC, fitted_matrix, typed_city
from darkfigure.app.export import render_files
from darkfigure.models.analysis import preflight, run_job
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.errors import InputError
from darkfigure.models.outcome import EarlierFit, Inputs
from darkfigure.models.run import Limits, Run
from darkfigure.models.specs.job import parse_spec

CITY = typed_city(0, 6000)
TYPES = {"a": {"share": 1, "offspring": {"a": 0.3, "b": 0.4}}, "b": {"share": 3, "offspring": {"b": 0.2}}}
SIMULATION = {
    "kind": "simulate",
    "days": 2000,
    "parameters": {"background_rate": 20, "decay_per_day": 2, "spread_km": 0.001},
    "simulation": {"types": TYPES, "burn_in_days": 20},
    "reporting": {"rate": 0.9, "by_type": {"a": {"rate": 0.3}}},
}


@pytest.fixture(scope="module")
def fitted():
    return run_job(CITY.inputs, parse_spec(SPEC), Run())


def test_the_matrix_is_recovered_beside_shared_places_hours_and_incidents(fitted):
    entries = fitted.result.estimates.branching_matrix
    assert [(entry.source, entry.target) for entry in entries] == [(s, t) for s in NAMES for t in NAMES]
    for entry, truth in zip(entries, MATRIX.ravel(), strict=True):
        error = (entry.high - entry.value) / 1.96
        assert abs(entry.value - truth) < 4 * error < 0.25, entry
    assert b"Which offence sets off which" in render_files(fitted)["report.html"]


def test_types_that_only_share_places_hours_and_incidents_show_no_link():
    value, low, high = fitted_matrix(typed_city(1, 9000, np.zeros((3, 3))).inputs, 0)
    assert (value < 4 * (high - value) / 1.96).all() and np.sum(low > 0) <= 2
    # Now and then a faint excess by chance raises one upper limit.
    assert np.sum(high >= 0.15) <= 1


def test_each_type_is_corrected_by_its_own_rate_and_the_forecasts_add_up(fitted):
    earlier = EarlierFit("fit", fitted.result, fitted.fitted)
    later = run_job(
        replace(CITY.inputs, earlier_fit=earlier), parse_spec({"kind": "forecast", "fit": "fit"}), Run()
    )
    for forecast in (fitted.result.forecast, later.result.forecast):
        assert [own.type for own in forecast.types] == list(NAMES)
        assert sum(own.expected_all for own in forecast.types) == pytest.approx(
            forecast.expected_all, rel=1e-3
        )
        assert sum(own.expected_reported for own in forecast.types) == pytest.approx(
            forecast.expected_reported
        )
        for own, rate, incidents in zip(forecast.types, RATES, CITY.incidents, strict=True):
            assert own.expected_reported / own.expected_all == pytest.approx(rate, rel=1e-3)
            # The city's season swings by 15%, and the last weeks' contagion by as much again.
            assert own.expected_all == pytest.approx(7 * incidents, rel=0.4) and own.boxes


def test_the_pooled_rates_stand_for_as_many_incidents_as_the_types_own():
    observation = observe(CITY.inputs, parse_spec(SPEC))[0]
    by_type = observation.by_type()
    assert [own.chance.max() for own in by_type] == pytest.approx(RATES)
    assert observation.implied_incidents == pytest.approx(
        sum(own.implied_incidents for own in by_type), rel=0.005
    )


def test_simulated_types_have_the_closed_form_counts():
    outcome = run_job(Inputs(), parse_spec(SIMULATION), Run())
    events, resolvent = outcome.events, np.linalg.inv(np.eye(2) - np.array([[0.3, 0.4], [0.0, 0.2]]))
    means = 2000 * np.array([5.0, 15.0]) @ resolvent
    for name, mean, variance, rate in zip("ab", means, means @ resolvent**2, (0.3, 0.9), strict=True):
        own = events.reported[events.category == name]
        assert abs(len(own) - mean) < 4.5 * np.sqrt(variance)
        assert abs(own.mean() - rate) < 4.5 * np.sqrt(rate * (1 - rate) / len(own))
    assert (np.diff(events.t) >= 0).all() and b"category" in render_files(outcome)["events.csv"][:40]


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        (SPEC | {"reporting": {"by_type": {"burglry": {"rate": 0.4}}}}, "Did you mean 'burglary'"),
        (
            SPEC | {"reporting": {"by_type": {"burglary": {"rate": 0.4}}}},
            "No reporting rate is given for 'vehicle'",
        ),
        (SPEC | {"method": {"name": "em"}}, "by `indirect`"),
        ({"reporting": SPEC["reporting"]}, "Add `select.types`"),
        ({"select": {"types": {"a": ["theft"], "b": ["Theft"]}}}, "in two types"),
        ({"select": {"types": {"a": ["theft"]}, "categories": ["theft"]}}, "not both"),
        ({"select": SPEC["select"] | {"end": "2023-01-12"}}, "each needs at least 30"),
        (SIMULATION | {"simulation": {"types": {"a": {"offspring": {"c": 0.1}}}}}, "which is no type"),
        (SIMULATION | {"simulation": {"types": {"a": {"offspring": {"a": 1.5}}}}}, "grows without bound"),
    ],
)
def test_bad_types_are_refused_with_their_cause(spec, cause):
    with pytest.raises(InputError, match=cause):
        preflight(CITY.inputs, parse_spec(spec), Limits())
