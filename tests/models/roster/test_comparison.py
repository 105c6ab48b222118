import numpy as np
import pytest
from scipy.stats import binom, binomtest

from darkfigure.models.roster.comparison import Contrast, CountedDraw, finding, randomisation_p
from darkfigure.models.roster.lot import covariance_by_lot, draw_lots

RATES = np.geomspace(0.2, 3, 7)


def days(count, rng, effect=1.0, share=0.5):
    """Incidents come in sprees, and the forecast is out by a factor of three."""
    lots = draw_lots(len(RATES), share, rng, count)
    came = rng.poisson(RATES * rng.gamma(0.5, 2, lots.shape) * effect**lots).astype(float)
    return [CountedDraw(share, *day, 3 * RATES) for day in zip(lots, came, strict=True)]


def likely(count, trials, chance):
    return binom.ppf(1e-4, trials, chance) <= count <= binom.ppf(1 - 1e-4, trials, chance)


@pytest.mark.parametrize(("places", "share"), [(1, 0.3), (5, 0.5), (10, 0.5), (7, 0.15)])
def test_each_place_has_the_stated_chance_and_sums_vary_as_the_formula_says(places, share):
    rng = np.random.default_rng(0)
    lots, values = draw_lots(places, share, rng, 40_000), rng.gamma(2, size=places)
    assert all(likely(count, len(lots), share) for count in lots.sum(axis=0))
    assert np.abs(lots.sum(axis=1) - share * places).max() < 1
    assert covariance_by_lot(values, values, share) == pytest.approx((lots @ values).var(), rel=0.05)


def test_with_one_incident_a_day_at_one_of_two_places_it_is_the_sign_test():
    came = [[1.0, 0.0]] * 6 + [[0.0, 1.0]] * 14
    draws = [CountedDraw(0.5, np.array([True, False]), np.array(day), np.ones(2)) for day in came]
    exact = binomtest(6, 20)
    assert randomisation_p(draws, np.random.default_rng(0), 20_000) == pytest.approx(exact.pvalue, abs=0.01)
    effect, wilson = Contrast.after_each(draws)[-1].effect(False), exact.proportion_ci(method="wilson")
    assert [effect.low, effect.value, effect.high] == pytest.approx(
        [share / (1 - share) for share in (wilson.low, 0.3, wilson.high)]
    )


def test_looking_every_day_raises_false_alarms_only_without_the_allowance():
    rng, trials = np.random.default_rng(1), 100
    runs = [Contrast.after_each(days(120, rng)) for _ in range(trials)]
    allowed, plain = (
        sum(any(finding(look, 0.0, any_time) != "cannot_tell" for look in run) for run in runs)
        for any_time in (True, False)
    )
    assert allowed <= binom.ppf(1 - 1e-4, trials, 0.05) < plain


def test_a_cut_is_covered_across_a_change_of_share_and_found_as_often_as_promised():
    rng, trials = np.random.default_rng(2), 150
    cut = Contrast.after_each(days(2000, rng))[-1]
    cut = Contrast(*np.array(cut) * 50 / 2000).detectable(any_time=False)
    covered = found = 0
    for _ in range(trials):
        effect = Contrast.after_each(days(25, rng, 0.7, 0.2) + days(25, rng, 0.7, 0.6))[-1].effect(False)
        covered += effect.low <= 0.7 <= effect.high
        found += Contrast.after_each(days(50, rng, 1 - cut))[-1].effect(False).high < 1
    assert covered >= binom.ppf(1e-4, trials, 0.95) and found >= binom.ppf(1e-4, trials, 0.8)


def test_no_incidents_tell_nothing():
    draws = [draw._replace(observed=np.zeros(len(RATES))) for draw in days(5, np.random.default_rng(3))]
    contrast = Contrast.after_each(draws)[-1]
    assert randomisation_p(draws, np.random.default_rng(3)) == 1 == contrast.detectable(any_time=True)
    assert contrast.effect(any_time=True) is None and finding(contrast, 1.0, True) == "cannot_tell"
    # The textbook size for two Poisson counts: 2 (1.96 + 0.84)² (1 + 0.8) / 0.2².
    assert contrast.incidents_needed(0.2, any_time=False) == pytest.approx(706, abs=1)
