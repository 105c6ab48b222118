from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from darkfigure.models.analysis import run_job
from darkfigure.models.analysis.jobs import backtest as backtest_job
from darkfigure.models.errors import InputError
from darkfigure.models.forecast.backtest import report
from darkfigure.models.forecast.backtest.scores import hits, log_score
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Categories, Events
from darkfigure.models.run import Run
from darkfigure.models.space.districts import Districts
from darkfigure.models.specs.job import parse_spec
from tests.models.forecast.streams import TOWN, contagious, dated_only, poisson

DISTRICTS = Districts(TOWN.names, TOWN.shapes, geographic=False)


def backtest(events, districts=DISTRICTS, days=30, **spec):
    spec = parse_spec({"kind": "backtest", "backtest": {"days": days}, **spec})
    return run_job(Inputs(events, districts), spec, Run()).result


def test_tied_cells_count_in_proportion():
    expected, observed = np.array([9.0, 5, 5, 5, 1]), np.array([1.0, 3, 0, 0, 7])
    assert hits(expected, observed, np.ones(5), 0.4) == pytest.approx(1 + 3 / 3)
    assert hits(expected, observed, np.ones(5), 1.0) == pytest.approx(11)
    assert log_score(expected, observed) == pytest.approx(stats.poisson.logpmf(observed, expected).sum())


@pytest.mark.parametrize("blur", [dated_only, lambda observation: observation])
@pytest.mark.parametrize(
    ("method", "districts"), [("indirect", DISTRICTS), ("indirect", None), ("em", DISTRICTS)]
)
def test_no_later_event_reaches_an_earlier_forecast(monkeypatch, blur, method, districts):
    """Rewrites everything from one origin on: places, times, numbers and the other offence types."""
    rng, seen = np.random.default_rng(0), []
    score_window = backtest_job.score_window
    monkeypatch.setattr(
        backtest_job, "score_window", lambda window, *rest: seen.append(window) or score_window(window, *rest)
    )

    def windows(t, x, y):
        kinds = Categories(("own", "other"), np.arange(len(t)), np.arange(len(t)) % 2)
        select = {"categories": ["own"], "start": 0, "end": 100}
        backtest(Events(t, x, y, categories=kinds), districts, 6, select=select, method={"name": method})
        return [seen.pop(0) for _ in range(6)]

    first = blur(contagious(rng, 10, 100))
    later = blur(poisson(rng, 200, 3))
    kept = first.t < 97
    original = windows(first.t, first.x, first.y)
    rewritten = windows(
        np.append(first.t[kept], later.t + 97),
        np.append(first.x[kept], later.x * 1.5),
        np.append(first.y[kept], later.y),
    )
    for one, other in zip(original, rewritten, strict=True):
        same = [
            np.array_equal(one.expected[name], other.expected[name]) for name in ("model", "counts", "kde")
        ]
        assert same == [one.start <= 97] * 3
        if one.start <= 97:
            assert all(
                np.array_equal(boxes.rows, other.boxes[name].rows) for name, boxes in one.boxes.items()
            )


def test_with_no_area_share_it_replays_the_forecast_s_own_shift_and_hotspots():
    """The first window's boxes must be those that a fit of the records before it lists."""
    city = contagious(np.random.default_rng(2), 40, 60)
    rates = {name: 0.15 if name == TOWN.names[0] else 0.9 for name in TOWN.names}
    shift = {"horizon_days": 0.25, "cell_km": 0.5, "top": 6}

    def run(end, **spec):
        spec |= {
            "select": {"start": 0, "end": end},
            "reporting": {"rates": rates},
            "model": {"name": "poisson"},
        }
        return run_job(Inputs(Events(city.t, city.x, city.y), DISTRICTS), parse_spec(spec), Run()).result

    tested = run(
        60, kind="backtest", forecast=shift | {"start": 60.875}, backtest={"days": 4, "area_share": None}
    )
    rows = tested.track_record.forecasts
    assert np.allclose(
        [(row.start, row.end) for row in rows], [(day + 0.875, day + 1.125) for day in (56, 57, 58)]
    )
    assert [row.observed for row in rows] == [
        np.sum((city.t >= row.start) & (city.t < row.end)) for row in rows
    ]
    listed = run(56.875, forecast=shift).forecast.boxes
    assert tested.backtest.boxes.count == len(listed) == 6
    assert rows[0].expected_hits == pytest.approx(sum(box.expected_reported for box in listed), rel=0.02)


def test_the_model_beats_counts_where_there_is_contagion():
    city = contagious(np.random.default_rng(1), 8, 200, branching=0.7, lag_days=2)
    # A tenth of the area reaches past the one fixed hot place, which counts find as well as any model.
    options = {"backtest": {"days": 60, "area_share": 0.1}, "reporting": {"rate": 0.5}}
    result = backtest(Events(city.t, city.x, city.y), **options)
    scores = result.backtest
    assert (scores.horizon_days, scores.cell_km, scores.origins) == (1, 0.15, 60)
    assert scores.differences["hit_rate"]["counts"].low > 0
    assert scores.differences["log_score"]["kde"].low > 0
    assert scores.verdict.startswith("The model is better than plain counts")
    boxes = scores.boxes
    assert boxes.differences["counts"].low > 0
    assert boxes.gains["counts_on_grid"].value == pytest.approx(
        boxes.hit_rate.model / scores.hit_rate.counts - 1
    )
    assert boxes.count == np.ceil(0.1 * result.data.area_km2 / 0.15**2)
    assert scores.pai.model == pytest.approx(scores.hit_rate.model / 0.1)
    assert scores.hit_rate.model <= scores.pei.model <= 1
    assert scores.expected_reported == pytest.approx(scores.observed, rel=0.1)
    assert scores.interval_coverage > 0.85
    assert sum(part.observed for part in scores.calibration["model"]) == scores.observed
    assert "no_better_than_counts" not in [warning.code for warning in result.warnings]

    rows, caught = result.track_record.forecasts, result.track_record.summary.hotspots
    assert [row.observed for row in rows] == [
        np.sum((city.t >= row.start) & (city.t < row.end)) for row in rows
    ]
    assert caught.hits / scores.observed == pytest.approx(boxes.hit_rate.model)
    assert caught.counts_hits / scores.observed == pytest.approx(boxes.hit_rate.counts)
    assert caught.expected_hits == pytest.approx(caught.hits, rel=0.35) and caught.lead.low > 0
    assert result.trust.forecast is not None


def test_it_says_so_when_counts_are_as_good():
    rng = np.random.default_rng(2)
    x, y = rng.uniform(0, 4, (2, 5))[:, rng.integers(5, size=1000)]
    result = backtest(Events(rng.uniform(0, 100, 1000), x, y))
    assert result.backtest.verdict.startswith("The model is no better than plain counts")
    assert "no_better_than_counts" in [warning.code for warning in result.warnings]


def test_days_in_an_outage_are_not_scored():
    town = poisson(np.random.default_rng(3), 20, 100)
    outage = {"outages": [{"start": 80, "end": 90}]}
    result = backtest(
        Events(town.t, town.x, town.y), reporting=outage, select={"start": 0, "end": 100}
    ).backtest
    assert result.origins == 20
    assert result.expected_reported == pytest.approx(400, rel=0.15)


def test_what_cannot_be_scored_is_refused():
    town = dated_only(poisson(np.random.default_rng(4), 20, 100))
    events = Events(town.t, town.x, town.y)
    with pytest.raises(InputError, match="located events"):
        backtest(replace(events, x=None, y=None), None)
    with pytest.raises(InputError, match="shorter window"):
        backtest(events, forecast={"horizon_days": 0.25})
    with pytest.raises(InputError, match="holds 1"):
        backtest(events, forecast={"horizon_days": 20})


def box_scores(rng, events, **hit_rates):
    """Of 30 windows, in which each forecaster catches each event with its own chance."""
    windows = []
    for observed in rng.poisson(events, 30):
        caught = {name: rng.binomial(observed, rate) for name, rate in hit_rates.items()}
        windows.append(SimpleNamespace(observed=observed, hits=caught, box_hits=caught, kept_share=None))
    return report._box_scores(windows, 10)


def test_a_gain_s_interval_covers_the_truth_and_holds_zero_only_when_the_difference_s_does():
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        boxes = box_scores(rng, 5, model=0.3, counts=0.2, kde=0.03)
        for name, gain in boxes.gains.items():
            if gain.low is not None:
                assert -1 <= gain.low <= gain.value <= gain.high
                assert (gain.low > 0) == (boxes.differences[name].low > 0)
        covered.append(boxes.gains["counts"].low < 0.5 < boxes.gains["counts"].high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.04)


@pytest.mark.parametrize(
    ("counts", "kde", "words"),
    [
        (1.0, 0.1, "cannot be told apart from those counts, and is better than the kernel density."),
        (0.1, 0.1, "is better than both."),
        (1.0, 1.0, "cannot be told apart from either."),
    ],
)
def test_the_verdict_names_each_rival(counts, kde, words):
    boxes = box_scores(np.random.default_rng(0), 50, model=1.0, counts=counts, kde=kde)
    assert report._verdict(boxes.hit_rate, boxes, 0.02).endswith(f" The model {words}")
