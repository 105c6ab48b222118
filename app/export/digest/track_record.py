"""A track record in one sentence, and in charts."""

from datetime import datetime, timedelta
from itertools import accumulate

from darkfigure.app.export import wording
from darkfigure.app.export.digest.parts import Block
from darkfigure.models.results import Chart, Result, Series
from darkfigure.models.results.base import Moment, Record
from darkfigure.models.results.track_record import HotspotRecord, ScoredForecast


class TrackRecordView(Record):
    """A track record as the pages show it. `history.csv` has its rows."""

    sentence: str
    charts: list[Chart]


def track_view(result: Result) -> TrackRecordView | None:
    if result.track_record is None:
        return None
    sentence = track_sentence(result) or "No forecast has run its course with complete records yet."
    return TrackRecordView(sentence=sentence, charts=track_charts(result))


def track_blocks(result: Result) -> list[Block]:
    charts = track_charts(result)
    for chart in charts[:1]:
        chart.caption = f"{track_sentence(result)} {chart.caption}"
    return [*charts]


def track_sentence(result: Result, title: str = "Track record") -> str:
    """Empty until a forecast has been scored."""
    summary = result.track_record.summary if result.track_record else None
    if summary is None:
        return ""
    text = (
        f"{title} since {wording.moment(_day_of(summary.start))}: {summary.within_range:,} of "
        f"{wording.counted(summary.forecasts, 'forecast')} within range"
    )
    return f"{text}; {_catch(summary.hotspots)}." if summary.hotspots else f"{text}."


def track_charts(result: Result) -> list[Chart]:
    rows = result.track_record.forecasts if result.track_record else []
    counted = [row for row in rows if row.counted]
    if not counted:
        return []
    counted.sort(key=lambda row: _days(row.start))
    origin = _day_of(counted[0].start)
    x = [_days(row.start) - (_days(origin) if isinstance(origin, str) else 0.0) for row in counted]
    axis = {"x_label": "Start of the window" + " (day)" * (not isinstance(origin, str))}
    axis |= {"x_origin": origin} if isinstance(origin, str) else {}
    expected = Series(
        name="Expected",
        x=x,
        y=_column(counted, "expected_reported"),
        low=_column(counted, "reported_low"),
        high=_column(counted, "reported_high"),
    )
    totals = Chart(
        title="Each forecast against what came",
        caption="About 19 in 20 should fall within the band. Windows that overlap, or whose reports are still "
        "arriving, are left out here and listed in history.csv.",
        y_label="Reported incidents",
        series=[expected, Series(name="Came", x=x, y=_column(counted, "observed"), style="points")],
        **axis,
    )
    lines = [
        Series(name=name, x=x, y=list(accumulate(_column(counted, key))), style=style)
        for name, key, style in (
            ("Expected in the hotspots", "expected_hits", "dashed"),
            ("Came in the hotspots", "hits", "line"),
            ("Came in a map of past counts", "counts_hits", "line"),
        )
        if all(getattr(row, key) is not None for row in counted)
    ]
    hotspots = Chart(
        title="Incidents caught, running total",
        caption="The map of past counts has as many boxes of the same size, drawn at the same time.",
        y_label="Reported incidents",
        series=lines,
        **axis,
    )
    return [totals, hotspots] if lines else [totals]


def _catch(record: HotspotRecord) -> str:
    caught = f"the hotspots caught {record.hits:,.0f}"
    if record.lead is None:
        return f"{caught}, with {record.expected_hits:,.0f} expected"
    low, high = record.lead.low or 0.0, record.lead.high or 0.0
    reading = "clearly better" if low > 0 else "clearly worse" if high < 0 else "no clear difference"
    return f"{caught} and a map of past counts {record.counts_hits:,.0f} ({reading})"


def _column(rows: list[ScoredForecast], name: str) -> list[float]:
    return [getattr(row, name) for row in rows]


def _day_of(when: Moment) -> Moment:
    return when[:10] if isinstance(when, str) else round(when)


def _days(when: Moment) -> float:
    return (
        (datetime.fromisoformat(when) - datetime.min) / timedelta(days=1) if isinstance(when, str) else when
    )
