"""What officers found themselves stays out of the fit, the forecast and the map."""

from dataclasses import replace

import numpy as np
import pytest

from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.errors import InputError
from darkfigure.models.outcome import EarlierFit, Inputs
from darkfigure.models.records.events import Categories, Events
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

POST, WINDOW = (3.3, 0.7), {"start": 0, "end": 200}
QUICK = {"model": {"name": "poisson"}, "forecast": {"top": 2}}


def log(public_only=False):
    """The public reports thefts and noise at two corners. Officers find both, and all the drugs, at their post."""
    rng = np.random.default_rng(0)
    code = np.repeat([0, 1, 2, 0, 1, 2], [400, 200, 5, 150, 100, 95])
    found = np.arange(len(code)) >= 605
    corners = rng.choice([1.0, 2.5], (len(code), 1)) + rng.normal(0, 0.03, (len(code), 2))
    places = np.where(rng.random((len(code), 1)) < 0.5, corners, rng.uniform(0, 4, (len(code), 2)))
    places[found] = POST + rng.normal(0, 0.02, (found.sum(), 2))
    t, kept = rng.uniform(0, 200, len(code)), ~found | (not public_only)
    categories = Categories(("Theft", "Noise", "Drugs"), np.arange(kept.sum()), code[kept])
    marks = None if public_only else found
    return Events(t[kept], *places[kept].T, categories=categories, officer_initiated=marks)


def fitted(events, **select):
    spec = parse_spec(QUICK | {"select": {"categories": ["Theft"]} | WINDOW | select})
    return run_job(Inputs(events), spec, Run())


def near_post(centre):
    return np.hypot(*np.subtract(centre, POST)) < 0.2


def test_by_default_the_result_is_that_of_the_publics_reports_and_a_line_says_what_is_missing():
    result, plain = fitted(log()).result, fitted(log(public_only=True)).result
    assert result.forecast == plain.forecast and result.data == plain.data
    (line,) = [w for w in result.warnings if w.code == "officer_initiated_left_out"]
    assert (line.facts["count"], line.facts["total"]) == (150, 550)
    (added,) = line.facts["hotspots"]
    assert near_post(added["centre"]) and added["label"] in line.message


def test_they_can_be_kept_and_a_forecast_keeps_its_fits_choice():
    fit = fitted(log(), officer_initiated=True)
    earlier = EarlierFit("fit", fit.result, fit.fitted)
    later = run_job(Inputs(log(), earlier_fit=earlier), parse_spec({"kind": "forecast", "fit": "fit"}), Run())
    for result in (fit.result, later.result):
        assert result.data.events == 550 and near_post(result.forecast.boxes[0].centre)
        assert "officer_initiated_kept" in [warning.code for warning in result.warnings]


def test_where_nearly_all_are_such_they_are_kept_with_a_warning():
    def seen(events, **select):
        return observe(Inputs(events), parse_spec({"select": {"categories": ["Drugs"]} | WINDOW | select}))

    observation, warnings = seen(log())
    assert len(observation) == 100 and ("mostly_officer_initiated", "act") in [
        (w.code, w.level) for w in warnings
    ]
    assert len(seen(log(), officer_initiated=False)[0]) == 5
    with pytest.raises(InputError, match="Officers found all"):
        seen(replace(log(), officer_initiated=np.ones(950, dtype=bool)), officer_initiated=False)


def test_those_with_no_place_are_left_out_too():
    unplaced = Events(np.linspace(1, 199, 60), officer_initiated=np.arange(60) >= 4)
    observation, _ = observe(Inputs(replace(log(), unplaced=unplaced)), parse_spec({}))
    assert len(observation.unplaced.t) == 4
