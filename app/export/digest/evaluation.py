"""Backtests and comparisons of models as tables."""

from collections.abc import Callable

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest.figures import share_bars
from darkfigure.app.export.digest.parts import Block, TextTable
from darkfigure.app.export.wording import BLANK, number, with_interval
from darkfigure.models.analysis.stages.trust import failed_checks, fit_checks
from darkfigure.models.results import Result
from darkfigure.models.results.comparison import ComparisonRow
from darkfigure.models.results.forecast import Backtest, BoxScores

_FORECASTERS = {"model": "Model", "counts": "Plain counts", "kde": "Kernel density"}
_RIVALS = {
    "counts_on_grid": "Plain counts on the grid",
    "counts": "Plain counts with free boxes",
    "kde": "Kernel density with free boxes",
}
_MEASURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "hit_rate": ("Hit rate", lambda share: wording.percent(share, 1)),
    "pai": ("PAI", lambda value: number(round(value, 2))),
    "pei": ("PEI", lambda value: number(round(value, 3))),
    "log_score": ("Log score", lambda value: number(round(value, 3), 4)),
}


def backtest(result: Result) -> list[Block]:
    found = result.backtest
    if found is None:
        return []
    scored = {"free boxes": found.boxes.hit_rate} if found.boxes else {}
    bars = share_bars(
        f"Incidents caught by hotspots on {number(100 * found.area_share)}% of the area",
        _backtest_setting(found) + _own_map(result),
        [name.capitalize() for name in (*scored, "the grid's cells")],
        [
            (name, [getattr(rates, key) for rates in (*scored.values(), found.hit_rate)])
            for key, name in _FORECASTERS.items()
        ],
    )
    table = TextTable(
        title="Scores of the grid's cells" if found.boxes else "Scores",
        caption=(
            "Higher is better. PAI is the hit rate over the share of the area; PEI is the hit rate over the "
            "best that hindsight allows. Gains are differences, so those in hit rate are percentage points. "
            "Count on a gain only if its 95% interval stays above zero."
        ),
        columns=["Measure", *_FORECASTERS.values(), "Gain on counts", "Gain on kernel density"],
        rows=[
            [
                name,
                *(show(getattr(getattr(found, measure), key)) for key in _FORECASTERS),
                *(with_interval(found.differences.get(measure, {}).get(b), show) for b in ("counts", "kde")),
            ]
            for measure, (name, show) in _MEASURES.items()
        ],
    )
    return [bars, *([_box_gains(found.boxes)] if found.boxes else []), table]


def _box_gains(boxes: BoxScores) -> TextTable:
    caption = "How many more incidents the model's hotspots caught, with 95% intervals."
    if any(gain.low is None and boxes.differences[key].low is not None for key, gain in boxes.gains.items()):
        caption += " Where a rival caught too few to give one, go by the points of hit rate."
    if boxes.kept_share is not None:
        caption += f" From one forecast to the next, {wording.percent(boxes.kept_share)} of them were kept."
    share = _MEASURES["hit_rate"][1]
    return TextTable(
        title="Gains of the hotspots",
        caption=caption,
        columns=["Against", "More incidents caught", "In points of hit rate"],
        rows=[
            [
                name,
                with_interval(boxes.gains.get(key), share),
                with_interval(boxes.differences.get(key), share),
            ]
            for key, name in _RIVALS.items()
        ],
    )


def _own_map(result: Result) -> str:
    boxes = result.backtest and result.backtest.boxes
    if not boxes or subject.spec_part(result, "backtest").get("area_share", True):
        return ""
    text = f" They marked as many hotspots as the map does: {boxes.count:,}."
    if subject.per_district(result):
        text += " Each district got its own, but the grid's cells were chosen across the whole area."
    if subject.spec_part(result, "forecast").get("weights"):
        text += " Every offence type counted alike here, though the map weighs them by harm."
    if result.reporting and len({rate.value for rate in result.reporting.districts}) > 1:
        text += " The model's hotspots also allow for unreported incidents, for which it gets no credit here."
    return text


def _backtest_setting(found: Backtest) -> str:
    text = "Each forecast used only what was on record before it."
    if found.origins and found.horizon_days and found.cell_km and found.kde_bandwidth_km:
        text += (
            f" There were {found.origins:,}, of {wording.duration(found.horizon_days)} each, on "
            f"{wording.distance(found.cell_km)} cells. The kernel density's bandwidth was tuned to "
            f"{wording.distance(found.kde_bandwidth_km)}."
        )
    return text


def comparison(result: Result) -> list[Block]:
    rows, blocks = result.comparison or [], list[Block]()
    if scored := [row for row in rows if row.error is None]:
        # When one candidate has no places, all are ranked on times, and the others keep a second score.
        both = any(row.space_time_log_likelihood_per_event is not None for row in scored)
        columns = ["Model", "Standing", "Score", "Gap to the best", "Standard error"]
        table = TextTable(
            title=f"Ranked on held-out {'times alone' if scored[0].footing == 'time' else 'times and places'}",
            caption="The score is the log-likelihood per held-out incident; higher is better."
            + " Scores with places can be compared only with one another." * both,
            columns=[*columns, *["Score with places"] * both, "Fit time", "Own checks"],
            rows=[_comparison_row(row, row is scored[0], both) for row in scored],
            text_columns=[0, 1],
        )
        blocks.append(table)
    notes = [
        [_name(row), note]
        for row in rows
        for note in ([f"Failed: {row.error}"] if row.error else [warning.message for warning in row.warnings])
    ]
    if notes:
        title = "Failures and warnings"
        blocks.append(TextTable(title=title, columns=["Model", "Note"], rows=notes, text_columns=[0, 1]))
    return blocks


def _comparison_row(row: ComparisonRow, best: bool, with_places: bool) -> list[str]:
    checks, failed = len(fit_checks(row.goodness_of_fit)), len(failed_checks(row.goodness_of_fit))
    return [
        _name(row),
        "Highest" if best else "Ties, within chance" if row.ties_best else "Lower",
        number(row.log_likelihood_per_event, 4),
        *(BLANK if best else number(value, 2) for value in (row.difference, row.standard_error)),
        *[number(row.space_time_log_likelihood_per_event, 4)] * with_places,
        BLANK if row.fit_seconds is None else f"{wording.rough(row.fit_seconds)} s",
        f"Passed {checks - failed} of {checks}" if checks else BLANK,
    ]


def _name(row: ComparisonRow) -> str:
    return f"{row.model} by {row.method}" + (f" (candidate {row.candidate})" if row.candidate else "")
