import itertools

import pytest

from darkfigure.models.analysis.stages.recommendation import recommend, verdict_among
from darkfigure.models.analysis.stages.verdict import agreeing_warnings, verdict_on
from darkfigure.models.checks.ranking import Standing
from darkfigure.models.results import Estimates, GoodnessOfFit
from darkfigure.models.results.comparison import ComparisonRow
from darkfigure.models.warnings.estimates import NO_CLEAR_CONTAGION, NOT_CONVERGED, SLOW_DECAY


def estimate(value, low=None, high=None):
    return {"value": value, "low": low, "high": high}


def component(ratio, decay, spread):
    return {
        "branching_ratio": estimate(*ratio),
        "decay_per_day": estimate(decay, 0.8 * decay, 1.25 * decay),
        "spread_km": estimate(spread),
        "same_place": spread == 0,
    }


def estimates(ratio, *components, **more):
    parameters = {"branching_ratio": estimate(*ratio)}
    return Estimates(describes="all", parameters=parameters, components=components, **more)


def checked(p_value):
    return GoodnessOfFit(contagion={"statistic": 5, "p_value": p_value})


RATIOS = [(0.0,), (0.3,), (0.0, 0.0, 0.05), (0.1, 0.0, 0.9), (0.3, 0.2, 0.4), (-0.2, -0.3, -0.1)]
TROUBLES = [[], [SLOW_DECAY(days=40)], [NOT_CONVERGED(what="It", remedy="")], [NO_CLEAR_CONTAGION(high=0.1)]]


def test_nothing_denies_a_clear_test_and_nothing_is_claimed_against_one():
    for ratio, warnings, weak in itertools.product(RATIOS, TROUBLES, ([], ["branching_ratio"])):
        found = estimates(ratio, weakly_determined=weak)
        assert verdict_on(found, checked(0.001), warnings).finding in ("contagion", "unmeasured")
        assert verdict_on(found, checked(0.3), warnings).finding in ("none", "unclear", "inhibition")


@pytest.mark.parametrize(
    ("ratio", "p_value", "codes"),
    [
        ((0.02, 0.0, 0.06), 0.001, ["contagion_unmeasured"]),
        ((0.02, 0.0, 0.06), 0.5, ["no_clear_contagion"]),
        ((0.3, 0.2, 0.4), 0.5, ["contagion_unconfirmed"]),
        ((0.3, 0.2, 0.4), 0.001, []),
    ],
)
def test_the_warnings_agree_with_the_verdict(ratio, p_value, codes):
    found, goodness = estimates(ratio), checked(p_value)
    own = [NO_CLEAR_CONTAGION(high=ratio[2])] * (ratio[1] == 0)
    warnings = agreeing_warnings(verdict_on(found, goodness, own), found, goodness, own)
    assert [warning.code for warning in warnings] == codes


QUICK = (0.08, 0.07, 0.09)


@pytest.mark.parametrize(
    ("ratio", "components", "finding", "warned"),
    [
        (QUICK, [(QUICK, 260, 0)], "second_records", True),
        ((0.1, 0.07, 0.2), [(QUICK, 260, 0), ((0.02, 0, 0.1), 0.2, 0.1)], "second_records", True),
        ((0.38, 0.3, 0.45), [(QUICK, 50, 0), ((0.3, 0.2, 0.4), 0.25, 0.12)], "contagion", True),
        (QUICK, [(QUICK, 0.5, 0)], "contagion", False),
        (QUICK, [(QUICK, 260, 0.1)], "contagion", False),
    ],
)
def test_repeats_at_one_place_within_the_hour_are_told_from_near_repeats(ratio, components, finding, warned):
    found, goodness = estimates(ratio, *(component(*row) for row in components)), checked(0.001)
    verdict = verdict_on(found, goodness, [])
    codes = [warning.code for warning in agreeing_warnings(verdict, found, goodness, [])]
    assert (verdict.finding, codes) == (finding, ["likely_second_records"] * warned)


@pytest.mark.parametrize(
    ("ratio", "p_value", "tied", "said", "unsaid"),
    [
        ((0.1, 0.05, 0.15), 0.001, True, "do hold near repeats", "is enough"),
        ((0.0, 0.0, 0.05), 0.5, True, "no contagion, is enough", "do hold"),
        ((0.0, 0.0, 0.05), 0.5, False, "no evidence of contagion", "do hold"),
        ((0.1, 0.05, 0.15), 0.001, False, "Use hawkes", "no evidence"),
    ],
)
def test_a_recommendation_never_contradicts_the_verdict(ratio, p_value, tied, said, unsaid):
    rows = [
        ComparisonRow(
            model="hawkes", method="em", estimates=estimates(ratio), goodness_of_fit=checked(p_value)
        ),
        ComparisonRow(model="poisson", method="em"),
    ]
    standings = [
        Standing(candidate=0, score=-3.0, difference=0.0, standard_error=0.0, ties_best=True),
        Standing(candidate=1, score=-3.01, difference=-0.01, standard_error=0.01, ties_best=tied),
    ]
    text = recommend(rows, standings, [], verdict_among(rows))
    assert said in text and unsaid not in text
