"""The likelihood methods where places' risks drift."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.address_cities import grow_city
from benchmarks.cities import simulate_city
from benchmarks.drift import switching, wandering
from benchmarks.likelihood import fitted, whole
from darkfigure.models.analysis.stages.self_checks import with_self_checks
from darkfigure.models.arrays import pack, unpack
from darkfigure.models.estimators import em
from darkfigure.models.fit import Fit
from darkfigure.models.likelihood.background import ModelBackground
from darkfigure.models.likelihood.slow_terms import sure_share
from darkfigure.models.results import Estimate, Estimates
from darkfigure.models.run import Run
from darkfigure.models.specs.hawkes import HawkesSpec
from darkfigure.models.study import Study
from tests.models.estimators.test_indirect_scales import ADDRESSES, assert_holds

RATIO = 0.2


@pytest.fixture(scope="module")
def events():
    rng = np.random.default_rng(0)
    risk = wandering(km=0.15, days=100, sd=1.3)(ADDRESSES, rng)
    return whole(grow_city(ADDRESSES, [(RATIO, 1.5, 0.1)], 2500, 730, False, rng, risk=risk))


@pytest.mark.parametrize("method", [{"name": "em"}, {"name": "vi", "steps": 100}], ids=["em", "vi"])
def test_drift_is_forecast_but_not_counted_as_contagion(events, method):
    fit = fitted(events, {}, method)

    assert_holds(fit.estimates.parameters["branching_ratio"], RATIO, widest=0.05)
    with_drift = fit.estimates.derived["branching_ratio_with_drift"]
    assert with_drift.value > fit.estimates.parameters["branching_ratio"].value + 0.05
    assert "drifting_hot_places" in {warning.code for warning in fit.warnings}
    # The maps of drift are known only at the events, so a stored fit keeps the drift in its kernel.
    stored = em.restore(unpack(pack(fit.predictor.state())))
    assert stored.kernel().branching_ratio == pytest.approx(with_drift.value, abs=0.03)
    assert stored.integral(events, np.array([0.0, 730.0])) == pytest.approx(len(events), rel=0.03)


def wide_and_slow_ratio(seed):
    city = simulate_city(seed, 3000, side_km=16, branching_ratio=0.4, decay_per_day=1 / 12, spread_km=0.42)
    return fitted(whole(city), {}, {"name": "em"}).estimates.parameters["branching_ratio"]


def test_wide_and_slow_contagion_is_counted_where_nothing_else_shows_drift():
    # The middle one of three, since the maps show drift by chance in about one such city in forty.
    ratios = sorted(map(wide_and_slow_ratio, range(3)), key=lambda ratio: ratio.value)

    assert_holds(ratios[1], 0.4, widest=0.05)


def test_wide_and_slow_contagion_stays_within_the_limits_where_the_maps_show_drift(monkeypatch):
    monkeypatch.setattr(ModelBackground, "drifts", True)

    ratio = wide_and_slow_ratio(0)

    # With all of it set aside the limit would be 0.04. Counted, it is 0.38 with an error of 0.03.
    assert ratio.high > 0.25


def test_a_map_of_drift_leaves_no_twin_in_the_kernel():
    """On these addresses the slowest term came back beside its own map, and the interval ran from 0 to 0.88."""
    rng = np.random.default_rng(2)
    risk = switching(km=0.25, days=120, factor=8.0)(ADDRESSES, rng)
    city = grow_city(ADDRESSES, [(RATIO, 1.5, 0.1)], 2500, 730, False, rng, risk=risk)

    assert_holds(
        fitted(whole(city), {}, {"name": "em"}).estimates.parameters["branching_ratio"], RATIO, widest=0.03
    )


def test_a_term_of_three_weeks_may_be_drift_where_the_maps_show_drift():
    terms = np.array([[0.1, np.log(1 / 2), np.log(0.1)], [0.3, np.log(1 / 21), np.log(0.2)]])
    search = SimpleNamespace(evident=True, best=SimpleNamespace(terms=terms))

    assert sure_share(SimpleNamespace(drifts=True), search) == pytest.approx(0.25)
    assert sure_share(SimpleNamespace(drifts=False), search) == 1


def test_a_fit_that_took_drift_for_contagion_is_told_so_by_the_pair_table(events):
    values = {"background_rate": 3.0, "decay_per_day": 0.2, "spread_km": 0.12}
    parameters = {name: Estimate(value=value) for name, value in values.items()}
    parameters["branching_ratio"] = Estimate(value=0.55, low=0.5, high=0.6)
    stretched = Fit(Estimates(describes="reported", parameters=parameters))

    # The middle one of three, since about one search in twelve takes this drift for slow contagion too.
    tries = (with_self_checks(stretched, Study(events), HawkesSpec(), Run(seed)) for seed in range(3))
    checked = sorted(tries, key=lambda fit: fit.estimates.parameters["branching_ratio"].low)[1]

    assert checked.estimates.parameters["branching_ratio"].low < RATIO + 0.05
    assert "hot places that come and go" in checked.warnings[0].message
