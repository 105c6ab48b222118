"""From the windows' scores to measures, their differences, a verdict and charts."""

import numpy as np
from scipy import stats

from darkfigure.models.arrays import Floats
from darkfigure.models.checks.holdout import per_event
from darkfigure.models.forecast.backtest.rolling import WindowScore
from darkfigure.models.records.clock import Timeline
from darkfigure.models.results import Chart, Estimate, Figure, Notice, Series
from darkfigure.models.results.forecast import Backtest, BoxScores, ByForecaster, CalibrationBin
from darkfigure.models.results.track_record import ScoredForecast
from darkfigure.models.warnings.forecasts import FEW_SCORED_EVENTS, NO_BETTER_THAN_COUNTS, TOTALS_OFF

_BLOCKS = 30
_LABELS = {"model": "Model", "counts": "Plain counts", "kde": "Kernel density"}
_BASELINES = {"counts": "plain counts", "kde": "a tuned kernel density"}
_LEAST_CHARTED = 5
_UNCLEAR = "cannot be told apart from"


def summarise(
    windows: list[WindowScore], timeline: Timeline, end: float, area_share: float, box_count: int
) -> Backtest:
    observed, best = (np.array([getattr(w, name) for w in windows]) for name in ("observed", "best_hits"))
    hits = {name: np.array([window.hits[name] for window in windows]) for name in _LABELS}
    log_scores = {name: np.array([window.log_scores[name] for window in windows]) for name in _LABELS}
    ratios = {
        "hit_rate": (hits, observed),
        "pai": (hits, observed * area_share),
        "pei": (hits, best),
        "log_score": (log_scores, observed),
    }
    measures = {
        measure: ByForecaster(**{name: values.sum() / base.sum() for name, values in totals.items()})
        for measure, (totals, base) in ratios.items()
    }
    differences = {
        measure: {name: _ratio(totals["model"] - totals[name], base) for name in _BASELINES}
        for measure, (totals, base) in ratios.items()
    }
    boxes = _box_scores(windows, box_count)
    return Backtest(
        start=timeline.label(windows[0].start),
        end=timeline.label(end),
        area_share=area_share,
        observed=int(observed.sum()),
        expected_reported=sum(window.expected for window in windows),
        **measures,
        differences=differences,
        verdict=_verdict(measures["hit_rate"], boxes, area_share),
        boxes=boxes,
        origins=len(windows),
        interval_coverage=float(np.mean([w.interval[0] <= w.observed <= w.interval[1] for w in windows])),
        calibration={name: _bins(np.sum([w.calibration[name] for w in windows], axis=0)) for name in _LABELS},
    )


def backtest_warnings(backtest: Backtest, windows: list[WindowScore]) -> list[Notice]:
    warnings = []
    if backtest.boxes and (backtest.boxes.differences["counts_on_grid"].low or 0.0) <= 0:
        warnings.append(NO_BETTER_THAN_COUNTS(verdict=backtest.verdict))
    if backtest.observed < FEW_SCORED_EVENTS.threshold:
        warnings.append(FEW_SCORED_EVENTS(events=backtest.observed))
    miss = _ratio(
        np.array([w.expected - w.observed for w in windows]), np.array([w.observed for w in windows])
    )
    if abs(miss.value) > TOTALS_OFF.threshold and (miss.low or 0.0) * (miss.high or 0.0) > 0:
        warnings.append(TOTALS_OFF(expected=backtest.expected_reported, observed=backtest.observed))
    return warnings


def history(windows: list[WindowScore], timeline: Timeline, job: str | None) -> list[ScoredForecast]:
    return [
        ScoredForecast(
            job=job,
            start=timeline.label(window.start),
            end=timeline.label(window.end),
            expected_reported=window.expected,
            reported_low=window.interval[0],
            reported_high=window.interval[1],
            observed=round(window.observed),
            expected_hits=window.expected_box_hits,
            hits=window.box_hits["model"],
            counts_hits=window.box_hits["counts"],
        )
        for window in windows
    ]


def charts(backtest: Backtest) -> list[Figure]:
    series = []
    for name, bins in backtest.calibration.items():
        expected, observed = np.array([(part.expected, part.observed) for part in bins]).T
        reached, shown = expected.cumsum() / expected.sum(), expected >= _LEAST_CHARTED
        series.append(
            Series(
                name=_LABELS[name], x=reached[shown].tolist(), y=(observed[shown] / expected[shown]).tolist()
            )
        )
    calibration = Chart(
        title="Backtest: calibration",
        section="fit",
        caption="A forecaster whose numbers can be taken at face value stays near 1, in quiet cells and in hot ones.",
        x_label="Share of the expected events, from the quietest cells to the hottest",
        y_label="Observed over expected",
        series=[*series, Series(name="Perfect", x=[0, 1], y=[1, 1], style="dashed")],
    )
    return [calibration]


def _box_scores(windows: list[WindowScore], count: int) -> BoxScores:
    observed = np.array([window.observed for window in windows])
    hits = {name: np.array([window.box_hits[name] for window in windows]) for name in _LABELS}
    rivals = {name: hits[name] for name in _BASELINES}
    rivals["counts_on_grid"] = np.array([window.hits["counts"] for window in windows])
    kept = [window.kept_share for window in windows if window.kept_share is not None]
    return BoxScores(
        hit_rate=ByForecaster(**{name: caught.sum() / observed.sum() for name, caught in hits.items()}),
        differences={name: _ratio(hits["model"] - caught, observed) for name, caught in rivals.items()},
        gains={
            name: _gain(hits["model"] - caught, caught, observed)
            for name, caught in rivals.items()
            if caught.sum() >= 1
        },
        count=count,
        kept_share=np.mean(kept) if kept else None,
    )


def _ratio(totals: Floats, base: Floats) -> Estimate:
    """Its interval comes from blocks of successive windows, which are nearly independent."""
    totals, base = _in_blocks(totals), _in_blocks(base)
    if len(base) < 2:
        return Estimate(value=totals.sum() / base.sum())
    value, standard_error = per_event(totals, base)
    reach = stats.t.ppf(0.975, len(base) - 1) * standard_error
    return Estimate(value=value, low=value - reach, high=value + reach)


def _gain(lead: Floats, caught: Floats, observed: Floats) -> Estimate:
    """The lead as a share of the rival's hits, with Fieller's interval, which holds 0 just when the difference's does.

    It has none if the rival's hit rate cannot be told from 0, since the gain then has no upper bound.
    """
    blocks, observed = np.array([_in_blocks(lead), _in_blocks(caught)]), _in_blocks(observed)
    sums, count = blocks.sum(axis=1), len(observed)
    value = sums[0] / sums[1]
    if count < 2:
        return Estimate(value=value)
    covariance = count * np.cov(blocks - np.outer(sums / observed.sum(), observed))
    (c, b), (_, a) = np.outer(sums, sums) - stats.t.ppf(0.975, count - 1) ** 2 * covariance
    if a <= 0:
        return Estimate(value=value)
    reach = np.sqrt(max(b * b - a * c, 0.0))
    return Estimate(value=value, low=max((b - reach) / a, -1.0), high=(b + reach) / a)


def _in_blocks(values: Floats) -> Floats:
    starts = np.unique(np.linspace(0, len(values), _BLOCKS, endpoint=False).astype(int))
    return np.add.reduceat(values, starts)


def _bins(sums: Floats) -> list[CalibrationBin]:
    return [
        CalibrationBin(expected=expected, observed=round(observed))
        for expected, observed in sums.T
        if expected > 0
    ]


def _verdict(on_grid: ByForecaster, boxes: BoxScores, area_share: float) -> str:
    grid, counts, kde = (_standing(boxes.differences[name]) for name in ("counts_on_grid", "counts", "kde"))
    opening = f"{grid} plain counts"
    if grid == _UNCLEAR:
        opening = "is no better than plain counts, as far as this test can tell"
    closing = f"{counts} those counts, and {kde} the kernel density"
    if counts == kde:
        closing = f"{counts} {'either' if counts == _UNCLEAR else 'both'}"
    return (
        f"The model {opening}. Its hotspots, {100 * area_share:.3g}% of the area, caught {boxes.hit_rate.model:.1%} "
        f"of the events, against {on_grid.counts:.1%} for plain counts on the grid. Given the same free boxes, "
        f"counts caught {boxes.hit_rate.counts:.1%} and a kernel density {boxes.hit_rate.kde:.1%}. "
        f"The model {closing}."
    )


def _standing(lead: Estimate) -> str:
    if (lead.low or 0.0) > 0:
        return "is better than"
    return "is worse than" if (lead.high or 0.0) < 0 else _UNCLEAR
