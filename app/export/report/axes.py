"""The axes and frame of a chart."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from markupsafe import Markup

from darkfigure.app.export import wording
from darkfigure.app.export.report.svg import picture, tag
from darkfigure.models.arrays import Floats

WIDTH, HEIGHT = 460, 260
LEFT, RIGHT, TOP, BOTTOM = 68, 442, 10, 218


@dataclass(frozen=True)
class Axis:
    """Puts the values from `low` to `high` between the page positions `start` and `end`."""

    low: float
    high: float
    start: float
    end: float
    log: bool = False
    origin: str | None = None
    """The date from which the values count days, on an axis of dates."""

    @classmethod
    def over(cls, values: list[float], start: float, end: float, log: bool, pad: float = 0.0) -> "Axis":
        shown = [math.log10(value) for value in values if value > 0] if log else values
        low, high = min(shown, default=0.0), max(shown, default=1.0)
        flat = high - low <= 1e-9 * abs(high)
        margin = (abs(high) / 10 or 0.5) if flat else pad * (high - low)
        low, high = low - margin, high + margin
        return cls(10**low, 10**high, start, end, log) if log else cls(low, high, start, end)

    def place(self, values: Floats | list[float]) -> Floats:
        """Values beyond the axis are drawn at its ends."""
        shown = np.clip([self.low, self.high, *values], self.low, self.high)
        shown = np.log10(shown) if self.log else shown
        return np.interp(shown[2:], shown[:2], [self.start, self.end])

    def ticks(self) -> list[float]:
        if self.log and self.high > 8 * self.low:
            powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            steps = (1, 2, 5) if self.high < 150 * self.low else (1,)
            ticks = [step * 10.0**power for power in powers for step in steps]
            ticks = [tick for tick in ticks if self.low <= tick <= self.high]
            return ticks[:: math.ceil(len(ticks) / 7)]
        least = (self.high - self.low) / 6 if self.origin is None else max((self.high - self.low) / 4, 1.0)
        power = 10.0 ** math.floor(math.log10(least))
        step = min(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
        return [k * step for k in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]

    def label(self, tick: float) -> str:
        if self.origin is None:
            return wording.number(tick, 6)
        return wording.moment((datetime.fromisoformat(self.origin) + timedelta(days=tick)).isoformat())


def framed(title: str, x: Axis, y: Axis, labels: tuple[str, str], *marks: str) -> Markup:
    """The marks over a grid, with ticks and the axes' labels."""
    frame = []
    for tick, at in zip(x.ticks(), x.place(x.ticks()), strict=True):
        frame.append(tag("line", x1=at, x2=at, y1=y.start, y2=y.end, class_="grid"))
        frame.append(tag("text", x.label(tick), x=at, y=y.start + 16, text_anchor="middle"))
    for tick, at in zip(y.ticks(), y.place(y.ticks()), strict=True):
        frame.append(tag("line", x1=x.start, x2=x.end, y1=at, y2=at, class_="grid"))
        frame.append(tag("text", y.label(tick), x=x.start - 6, y=at + 4, text_anchor="end"))
    turn = f"translate({x.start - LEFT + 12:.0f} {(y.start + y.end) / 2:.0f}) rotate(-90)"
    frame.append(tag("text", labels[0], x=(x.start + x.end) / 2, y=y.start + 36, text_anchor="middle"))
    frame.append(tag("text", labels[1], transform=turn, text_anchor="middle"))
    return picture(f"Chart: {title}", WIDTH, y.start + HEIGHT - BOTTOM, *frame, *marks, class_="chart")
