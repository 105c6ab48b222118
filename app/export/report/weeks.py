"""The weekly pack's chart of an offence: a bar for each week, and the next week's forecast."""

from datetime import datetime

import numpy as np
from markupsafe import Markup

from darkfigure.app.export import wording
from darkfigure.app.export.report.axes import Axis
from darkfigure.app.export.report.svg import picture, tag
from darkfigure.models.results.base import Moment
from darkfigure.models.results.briefing import CountsOverTime

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 460, 185, 38, 452, 8, 165
_MOST_BARS = 56
"""A year and four weeks, so that the last 28 days stand beside those of a year ago."""
_LATEST_WEEKS, _LEAST_LABEL_GAP = 4, 44


def weeks_svg(counts: CountsOverTime, title: str) -> Markup:
    """From zero, so that a week's ups and downs look no larger than they are."""
    values, short, ahead = counts.counts[-_MOST_BARS:], counts.incomplete[-_MOST_BARS:], counts.next_week
    y = Axis(0, max(1.05 * max(*values, (ahead and ahead.high) or 0), 5), _BOTTOM, _TOP)
    step = (_RIGHT - _LEFT) / (len(values) + 2 * bool(ahead))
    marks = []
    for tick, at in zip(y.ticks(), y.place(y.ticks()), strict=True):
        marks.append(tag("line", x1=_LEFT, x2=_RIGHT, y1=at, y2=at, class_="grid"))
        marks.append(tag("text", wording.number(tick), x=_LEFT - 5, y=at + 4, text_anchor="end"))
    latest = len(values) - (_LATEST_WEEKS if counts.step == "week" else 1)
    for k, top in enumerate(y.place(np.array(values, dtype=float))):
        style = "short" if short[k] else "latest" if k >= latest else "earlier"
        bar = {"x": _LEFT + (k + 0.1) * step, "y": top, "width": 0.8 * step, "height": _BOTTOM - top}
        marks.append(tag("rect", **bar, class_=style))
    if ahead:
        at, (value, low, high) = _RIGHT - step, y.place([ahead.value, ahead.low or 0, ahead.high or 0])
        whisker = f"M{at - 3:.1f} {low:.1f}h6M{at:.1f} {low:.1f}V{high:.1f}M{at - 3:.1f} {high:.1f}h6"
        marks += [tag("path", d=whisker, class_="ahead"), tag("circle", cx=at, cy=value, r=3, class_="ahead")]
    marks += _months(counts.edges[-len(values) - 1 : -1], step)
    return picture(f"Chart: {title} by {counts.step}", _WIDTH, _HEIGHT, *marks, class_="chart weeks")


def _months(starts: list[Moment], step: float) -> list[Markup]:
    """Under the first bar that opens in each month, where there is room. The year is named when it changes."""
    labels, last, year = [], -np.inf, None
    for k, start in enumerate(starts):
        at, day = _LEFT + k * step, datetime.fromisoformat(start) if isinstance(start, str) else None
        if at - last >= _LEAST_LABEL_GAP and at < _WIDTH - 30 and (day is None or day.day <= 7):
            text = wording.moment(start) if day is None else f"{day:%b}" + f" {day.year}" * (day.year != year)
            labels += [
                tag("path", d=f"M{at:.1f} {_BOTTOM}v4", class_="tick"),
                tag("text", text, x=at, y=_BOTTOM + 15),
            ]
            last, year = at + 3 * len(text) - 9, day and day.year
    return labels
