from dataclasses import replace

import numpy as np
import pytest

from benchmarks.families import HOLDOUT, TIMES_ALONE, WITH_PLACES
from darkfigure.models import forecast
from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.checks.comparable_scores import area_rates
from darkfigure.models.errors import InputError
from darkfigure.models.estimators import em
from darkfigure.models.run import Host, Run
from darkfigure.models.space.edge_correction import gaussian_mass
from darkfigure.models.specs.job import parse_spec

POISSON = {"model": {"name": "poisson"}}
UNIFORM = {"model": {"name": "poisson", "background": {"name": "constant"}}}
HAWKES = {"model": {"name": "hawkes"}, "method": {"name": "em"}}
GP = {"model": {"name": "gp_hawkes"}, "method": {"starts": 1, "inducing_places": 49, "shuffle_check": False}}
EVOLUTIONARY = {"model": {"name": "evolutionary"}, "method": {"chains": 2, "warmup": 300, "draws": 600}}


class ShippingHost(Host):
    """Runs parts out of order and passes them as bytes, as other workers would."""

    def distribute(self, name, count, work):
        return [unpack(pack(work(index))) for index in reversed(range(count))][::-1]


def compare(inputs, *candidates, holdout=HOLDOUT):
    spec = parse_spec({"kind": "compare", "candidates": list(candidates), "holdout": holdout})
    return run_job(inputs, spec, Run(host=ShippingHost())).result


def located(family):
    return WITH_PLACES[family](np.random.default_rng(7))


def with_times(inputs, times):
    return replace(inputs, events=replace(inputs.events, t=times))


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("family", ["poisson", "hawkes", "gp_hawkes"])
def test_a_family_with_places_wins_or_ties_on_its_own_events(family):
    # With half of the year held out, a model with no contagion cannot win by chance.
    result = compare(located(family), POISSON, HAWKES, GP, holdout={"start": 180.0})
    rows = {row.model: row for row in result.comparison}
    scores = [row.log_likelihood_per_event for row in result.comparison]

    assert rows[family].ties_best
    assert family == "poisson" or result.comparison[-1].model == "poisson"
    assert family != "hawkes" or not rows["poisson"].ties_best
    assert family in result.recommendation
    assert scores == sorted(scores, reverse=True)
    assert all(row.fit_seconds > 0 and row.footing == "space_time" for row in result.comparison)
    assert rows["hawkes"].goodness_of_fit.chi_square and rows["gp_hawkes"].goodness_of_fit.residuals


def test_inhibition_wins_and_a_model_that_needs_places_is_left_out():
    result = compare(TIMES_ALONE["evolutionary"](np.random.default_rng(7)), GP, HAWKES, EVOLUTIONARY)
    best, second, failed = result.comparison
    assert (best.model, best.candidate, second.ties_best) == ("evolutionary", 3, False)
    assert "needs places" in failed.error and failed.log_likelihood_per_event is None
    assert result.recommendation.startswith("Use evolutionary by mcmc")
    assert "candidate_failed" in codes(result)


def test_models_with_and_without_places_are_ranked_on_times_alone():
    inputs = located("poisson")
    result = compare(inputs, UNIFORM, POISSON, EVOLUTIONARY)
    uniform, learned, temporal = sorted(result.comparison, key=lambda row: row.candidate)
    t = inputs.events.t
    later, rate = np.sum(t >= 270), np.sum(t < 270) / (270 - t.min())
    on_times = np.log(rate) - rate * (365 - 270) / later

    assert {row.footing for row in result.comparison} == {"time"}
    assert uniform.log_likelihood_per_event == pytest.approx(on_times, abs=0.01)
    assert uniform.space_time_log_likelihood_per_event == pytest.approx(on_times - np.log(36), abs=0.01)
    assert uniform.ties_best and temporal.space_time_log_likelihood_per_event is None
    assert learned.space_time_log_likelihood_per_event > uniform.space_time_log_likelihood_per_event + 0.5
    assert "cannot tell" in result.recommendation
    assert "If you need a map, use poisson by em (candidate 2)" in result.recommendation
    assert "scored_on_times" in codes(result)


@pytest.mark.parametrize("tick", [0.0, 1 / 1440])
def test_the_rate_in_the_whole_area_counts_earlier_events_only(tick):
    inputs = located("hawkes")
    t = np.floor(inputs.events.t * 24) / 24 + 0.01 if tick else inputs.events.t
    spec = parse_spec(HAWKES | {"model": {"components": 1, "background": {"name": "constant"}}})
    events = replace(observe(with_times(inputs, t), spec)[0], time_resolution_days=tick)
    fit = fit_estimator(events, spec.model, spec.method, Run())
    rate, branching, decay, spread = (at.value for at in fit.estimates.parameters.values())

    lag = events.t[-300:, None] - events.t
    kernel = (lag > 0) * branching * decay * np.exp(-decay * np.abs(lag))
    exact = rate + kernel @ gaussian_mass(events.area, events.x, events.y, spread)
    np.testing.assert_allclose(area_rates(fit.predictor, events, events.t[-300:]), exact, rtol=0.005)

    learned, last = forecast.learn(events, Run()), events.t[-1:]
    without_last = events.take(events.t < last)
    assert area_rates(learned, events, last) == pytest.approx(
        area_rates(learned, without_last, last), rel=1e-4
    )


def test_no_model_gains_from_tied_dates():
    streams = (TIMES_ALONE["poisson"](np.random.default_rng(seed)) for seed in range(4))
    results = [
        compare(with_times(one, np.floor(one.events.t)), UNIFORM, HAWKES, EVOLUTIONARY) for one in streams
    ]
    assert np.mean([max(abs(row.difference) for row in result.comparison) for result in results]) < 0.02
    assert all("times_spread" in codes(result) for result in results)
    # A tie is judged at 5%.
    tied = [result for result in results if all(row.ties_best for row in result.comparison)]
    assert len(tied) >= 2 and all("no contagion, is enough" in result.recommendation for result in tied)


def test_a_crash_in_one_model_fails_that_model_alone(monkeypatch):
    def crashing(observation, model, method, run, fit=em.fit):
        return 1 / 0 if model.name == "hawkes" else fit(observation, model, method, run)

    monkeypatch.setattr(em, "fit", crashing)
    inputs = TIMES_ALONE["poisson"](np.random.default_rng(7))
    result = compare(inputs, HAWKES, UNIFORM)
    assert [bool(row.error) for row in result.comparison] == [False, True]
    assert result.recommendation.startswith("Only poisson by em could be fitted")
    with pytest.raises(InputError, match="No candidate could be fitted"):
        compare(inputs, HAWKES, GP)
