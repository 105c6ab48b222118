"""A comparison and a backtest as tables."""

import polars as pl

from darkfigure.models.results.comparison import ComparisonRow
from darkfigure.models.results.forecast import Backtest

_SCORES = ("log_likelihood_per_event", "difference", "standard_error", "expected_events", "fit_seconds")
_MEASURES, _BASELINES = ("hit_rate", "pai", "pei", "log_score"), ("counts", "kde")


def comparison_table(rows: list[ComparisonRow]) -> pl.DataFrame:
    schema = {"model": pl.String, "method": pl.String, "candidate": pl.Int64} | dict.fromkeys(
        _SCORES, pl.Float64
    )
    schema |= {"ties_best": pl.Boolean, "footing": pl.String, "error": pl.String}
    return pl.DataFrame([row.model_dump(include=set(schema)) for row in rows], schema=schema)


def backtest_table(backtest: Backtest) -> pl.DataFrame:
    """The listed hotspots come first, as `boxes`, and then the grid's `cells`."""
    rows = []
    if boxes := backtest.boxes:
        rivals = boxes.hit_rate.model_dump() | {"counts_on_grid": backtest.hit_rate.counts}
        rows += [
            ("boxes", "hit_rate", name, boxes.hit_rate.model, rivals[name], lead)
            for name, lead in boxes.differences.items()
        ]
    rows += [
        ("cells", measure, name, scores.model, getattr(scores, name), lead)
        for measure, scores in ((measure, getattr(backtest, measure)) for measure in _MEASURES)
        for name in _BASELINES
        if (lead := backtest.differences.get(measure, {}).get(name))
    ]
    schema = dict.fromkeys(("hotspots", "measure", "baseline"), pl.String)
    figures = dict.fromkeys(("model_score", "baseline_score", "lead", "low", "high"), pl.Float64)
    values = [(*row, lead.value, lead.low, lead.high) for *row, lead in rows]
    return pl.DataFrame(values, schema=schema | figures, orient="row")
