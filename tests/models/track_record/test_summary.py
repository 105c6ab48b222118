import numpy as np
import pytest
from scipy import stats

from darkfigure.models.results.track_record import ScoredForecast
from darkfigure.models.track_record.doubts import doubts_of
from darkfigure.models.track_record.summary import summarised

RANGE = stats.poisson.interval(0.95, 60)


def record(rng, weeks, total=1.0, hot=1.0, rival=1.0, spread=0.0):
    """60 incidents a week are expected, 10 of them in the hotspots. The two maps share 7 of those."""
    level = np.exp(spread * rng.standard_normal(weeks) - spread**2 / 2)
    rows = [
        ScoredForecast(
            job=None,
            start=7 * week,
            end=7 * week + 7,
            expected_reported=60,
            reported_low=RANGE[0],
            reported_high=RANGE[1],
            observed=rng.poisson(60 * total * level[week]),
            expected_hits=10,
            hits=(shared := rng.poisson(7 * hot)) + rng.poisson(3 * hot),
            counts_hits=shared + rng.poisson(3 * hot * rival),
        )
        for week in range(weeks)
    ]
    return summarised(rows, range(weeks)).summary


@pytest.mark.parametrize("weeks", [2, 6, 26])
def test_a_right_forecaster_is_seldom_doubted(weeks):
    rng = np.random.default_rng(weeks)
    summaries = [record(rng, weeks) for _ in range(200)]
    assert sum(any(doubts_of(each)) for each in summaries) <= stats.binom.ppf(0.9999, 200, 0.05)
    leads = [each.hotspots.lead for each in summaries]
    assert sum(not lead.low <= 0 <= lead.high for lead in leads) <= stats.binom.ppf(0.9999, 200, 0.05)


def test_the_interval_allows_for_weeks_that_differ_by_more_than_the_ranges_say():
    rng = np.random.default_rng(0)
    ratios = [record(rng, 13, total=1.3, spread=0.3).observed_over_expected for _ in range(200)]
    assert sum(not each.low <= 1.3 <= each.high for each in ratios) <= stats.binom.ppf(0.9999, 200, 0.06)


@pytest.mark.parametrize(
    ("weeks", "fault", "level", "words"),
    [
        (2, {"total": 3}, "poor", "expected 120"),
        (26, {"total": 0.7}, "care", "expected 1,560"),
        (52, {"spread": 0.6}, "care", "outside the range"),
        (26, {"hot": 1.8}, "care", "expected to hold 260"),
        (26, {"rival": 5}, "poor", "map of past counts"),
    ],
)
def test_each_kind_of_failure_is_named(weeks, fault, level, words):
    doubts = doubts_of(record(np.random.default_rng(1), weeks, **fault))
    assert [doubt.level for doubt in doubts if words in doubt.text] == [level]
