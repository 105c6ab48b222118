"""The one search behind every change in the recording: a stretch whose rate of events steps away from its flanks.

Counts also move with seasons, weather and contagion, but smoothly. How much they move at each time scale is learned
from the series itself, and a stretch is scored against that.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct, irfft
from scipy.ndimage import median_filter
from scipy.optimize import isotonic_regression

from darkfigure.models.arrays import Floats, Ints

LEAST_SCORE, LEAST_SCORE_AT_END = 22.0, 11.0
"""Of twice the gain in log-likelihood. At these, under one steady or seasonal series in 100 has a step.
Far fewer stretches end with the records than lie anywhere in them, so less is needed there."""
_DEEP_FALL = 5.5
"""In standard errors. Few events cannot show that a fall was abrupt, but one this deep is seldom a season's."""
_DEEP_SLIDE, _SLIDE_SHARE = 7.0, 0.2
"""A backlog deepens day by day, and so passes for wandering. So a fall is also set against the wandering before this
last share of the series. That knows nothing of a season's own end, so more standard errors are asked for."""
FEWEST_EVENTS = 30
_EVENTS_IN_A_BIN = 2
_POISSON_VARIANCE = 0.25
"""Of the square root of a count."""
_LENGTH_RATIO = 1.3
_MOST_STEPS = 8
_FLANK_DAYS, _FLANK_EVENTS = 28, 100
_YEAR = 365


@dataclass(frozen=True)
class Step:
    """Days from `start` up to `end`, as positions in the series."""

    start: int
    end: int
    share: float
    """The rate within, over the rate on the flanks."""
    score: float

    @property
    def days(self) -> int:
        return self.end - self.start

    def cost_of_return(self, length: int) -> float:
        """In score. A spell could end in any week, which gives chance more tries than a lasting change does."""
        return 2 * float(np.log(length / 7)) if self.start > 0 and self.end < length else 0.0


@dataclass(frozen=True, eq=False)
class Series:
    """Events on each day, and an `exposure` to which steady records would be proportional."""

    counts: Floats
    exposure: Floats
    is_part: bool = False
    """Whether `exposure` counts events, of which these are some. Their share is then taken not to wander."""

    def steps(self, least_score: float = LEAST_SCORE) -> list[Step]:
        """The clearest first. A step that lasts is given as the thinner of its two sides."""
        found: list[Step] = []
        series = self
        while len(found) < _MOST_STEPS and (step := series._clearest(least_score)):
            found.append(step)
            series = series.without(step)
        return found

    def fall_at_end(self, most_days: int) -> Step | None:
        """A thin stretch that lasts until the records end."""
        return self._clearest(LEAST_SCORE_AT_END, most_days)

    def without(self, *steps: Step) -> "Series":
        kept = np.ones(len(self.counts))
        for step in steps:
            kept[step.start : step.end] = 0
        return Series(self.counts * kept, self.exposure * kept, self.is_part)

    def rate(self, start: int, end: int) -> float:
        within = slice(max(start, 0), max(end, 0))
        return float(self.counts[within].sum() / max(self.exposure[within].sum(), 1e-12))

    def flanks(self, start: int, end: int) -> Ints:
        """The days to compare a stretch with: some weeks on each side, and more where events are few.

        A share that does not wander is compared with all the other days.
        """
        if self.is_part:
            return np.flatnonzero(self.without(Step(start, end, 0, 0)).exposure)
        sides = []
        for days in (np.flatnonzero(self.exposure[:start])[::-1], end + np.flatnonzero(self.exposure[end:])):
            enough = np.searchsorted(np.cumsum(self.counts[days]), _FLANK_EVENTS) + 1
            sides.append(days[: max(_FLANK_DAYS, min(int(enough), 2 * (end - start) + _FLANK_DAYS))])
        return np.concatenate(sides)

    def usual_rate(self, start: int, end: int) -> float:
        days = self.flanks(start, end)
        return float(self.counts[days].sum() / max(self.exposure[days].sum(), 1e-12))

    def share(self, start: int, end: int) -> float:
        return self.rate(start, end) / max(self.usual_rate(start, end), 1e-12)

    def is_seasonal(self, step: Step) -> bool:
        """Whether the same dates depart from their flanks at least half as far in another year."""
        for shift in (-_YEAR, _YEAR) if step.days < _YEAR else ():
            start, end = (int(np.clip(day + shift, 0, len(self.counts))) for day in (step.start, step.end))
            if 2 * np.count_nonzero(self.exposure[start:end]) >= step.days:
                own, other = np.log(np.clip([step.share, self.share(start, end)], 1 / 16, 16))
                if other / own >= 0.5:
                    return True
        return False

    def _clearest(self, least_score: float, last_days: int | None = None) -> Step | None:
        days = np.flatnonzero(self.exposure > 0)
        if len(days) < 14 or self.counts[days].sum() < FEWEST_EVENTS:
            return None
        counts, exposure = self.counts[days], self.exposure[days]
        width = int(np.ceil(_EVENTS_IN_A_BIN * len(days) / counts.sum()))
        # Bins are counted from the end, where a change matters most. The first one takes the days left over.
        edges = np.arange(len(days), width - 1, -width)[::-1]
        edges = np.append(0, edges)
        if len(edges) < 10:
            return None
        found, expected = (np.add.reduceat(values, edges[:-1]) for values in (counts, exposure))
        expected = expected * counts.sum() / exposure.sum()
        noise = _POISSON_VARIANCE * (max(1 - counts.sum() / exposure.sum(), 0.1) if self.is_part else 1)
        # Freeman and Tukey's residuals, whose variance is steady even where counts are small.
        values = (np.sqrt(found) + np.sqrt(found + 1) - np.sqrt(4 * expected + 1)) / 2
        box = _best_box(
            values,
            noise,
            not self.is_part,
            last_days and max(min(last_days // width, 2 * len(values) // 3), 1),
        )
        is_clear = box.score >= least_score or (
            last_days and (-box.errors >= _DEEP_FALL or _has_slid(values, noise, not self.is_part, box.first))
        )
        if not is_clear or (last_days and box.height > 0):
            return None
        start, end = Series(counts, exposure)._exact_days(
            int(edges[box.first]), int(edges[box.last]), 2 * width
        )
        if start == 0 and box.height > 0:
            start, end = end, len(days)
        elif (end == len(days) and box.height > 0) or (
            box.height > 0 and len(days) - end <= min(7, (end - start) / 8)
        ):
            start, end = 0, start
        start, end = (
            (0 if start == 0 else int(days[start])),
            (len(self.counts) if end == len(days) else int(days[end - 1]) + 1),
        )
        return Step(start, end, self.share(start, end), box.score)

    def _exact_days(self, start: int, end: int, reach: int) -> tuple[int, int]:
        """The likeliest days for a stretch's two edges, within `reach` of where the bins put them."""
        within, usual = max(self.rate(start, end), 1e-12), max(self.usual_rate(start, end), 1e-12)
        ratio = np.clip(within / usual, 1e-2, 1e2)
        gain = np.append(0.0, np.cumsum(self.counts * np.log(ratio) - self.exposure * (within - usual)))
        if start > 0:
            low = max(start - reach, 1)
            start = low + int(np.argmin(gain[low : min(start + reach, end - 1) + 1]))
        if end < len(self.counts):
            low = max(end - reach, start + 1)
            end = low + int(np.argmax(gain[low : min(end + reach, len(self.counts) - 1) + 1]))
        return start, end


class _Box(NamedTuple):
    score: float
    first: int
    last: int
    height: float
    errors: float
    """The height in standard errors, by the wandering that is left without it."""


def _best_box(values: Floats, noise: float, wanders: bool, within_last: int | None) -> _Box:
    """The run of values whose removal makes the rest the likeliest. `within_last` asks for a low one at the end."""
    # A night of fireworks is no noise level: single high values are brought down to their neighbours.
    spread = max(1.06 * float(np.median(np.abs(np.diff(values)))), np.sqrt(noise))
    values = np.minimum(values, median_filter(values, 9, mode="mirror") + 3 * spread)
    whole, misfit = _spectrum(values, noise, wanders)
    found = []
    # The run passes for slow wandering, so the search also starts from none, and learns it again without the run.
    for spectrum in (whole, np.ones_like(whole)):
        for _ in range(2):
            boxes = _Boxes(values, spectrum)
            first, last = boxes.lowest_end(within_last) if within_last else boxes.best()
            rest, height = values.copy(), boxes.height(first, last)
            rest[first:last] -= height
            spectrum, misfit_left = _spectrum(rest, noise, wanders)
        errors = float(_Boxes(values, spectrum).score(first, last))
        found.append(_Box(misfit - misfit_left, first, last, height, errors))
    return max(found)


def _has_slid(values: Floats, noise: float, wanders: bool, first: int) -> bool:
    earlier = _spectrum(values[: -int(_SLIDE_SHARE * len(values))], noise, wanders)[0]
    spectrum = np.interp(np.linspace(0, 1, len(values) - 1), np.linspace(0, 1, len(earlier)), earlier)
    return bool(-_Boxes(values, spectrum).score(first, len(values)) >= _DEEP_SLIDE)


def _spectrum(values: Floats, noise: float, wanders: bool) -> tuple[Floats, float]:
    """The variance at each frequency but 0, and -2 times the log-likelihood under it.

    It is only assumed never to rise with the frequency, and to be at least `noise`.
    """
    power = dct(values, norm="ortho")[1:] ** 2
    spectrum = (
        isotonic_regression(power, increasing=False).x if wanders else np.full(len(power), power.mean())
    )
    spectrum = np.maximum(spectrum, noise)
    return spectrum, float(np.sum(np.log(spectrum) + power / spectrum))


class _Boxes:
    """Scores any run of a series in constant time. The cosine transform makes the noise's covariance diagonal."""

    def __init__(self, values: Floats, spectrum: Floats) -> None:
        self.length = length = len(values)
        precision = np.append(0.0, 1 / spectrum)
        self._sums = np.append(0.0, np.cumsum(idct(dct(values, norm="ortho") * precision, norm="ortho")))
        # The information in a run of each length, on the series joined to its mirror image.
        weights = precision[1:] / np.sin(np.pi * np.arange(1, length) / (2 * length)) ** 2
        waves = irfft(np.concatenate([[0.0], weights, [0.0]]))
        self._of_length = np.append(waves[0] - waves, 0.0) / 2

    def information(self, first: Ints | int, last: Ints | int) -> Floats:
        known = self._of_length
        both = (known[2 * first] + known[2 * last]) / 2 - known[first + last] + known[last - first]
        return np.maximum(both, 1e-9)

    def score(self, first: Ints | int, last: Ints | int) -> Floats:
        return (self._sums[last] - self._sums[first]) / np.sqrt(self.information(first, last))

    def height(self, first: int, last: int) -> float:
        return float((self._sums[last] - self._sums[first]) / self.information(first, last))

    def lowest_end(self, most: int) -> tuple[int, int]:
        firsts = self.length - 1 - np.arange(most)
        return int(firsts[np.argmin(self.score(firsts, self.length))]), self.length

    def best(self) -> tuple[int, int]:
        """Among lengths that grow by steps, and then by moving each edge in turn."""
        count = int(np.log(self.length) / np.log(_LENGTH_RATIO)) + 2
        lengths = np.unique(np.round(np.geomspace(1, self.length - 1, count)).astype(int))
        starts = np.arange(self.length)
        firsts, lasts = (
            np.tile(starts, len(lengths)),
            np.minimum((starts + lengths[:, None]).ravel(), self.length),
        )
        at = np.argmax(np.abs(self.score(firsts, lasts)))
        first, last = int(firsts[at]), int(lasts[at])
        for _ in range(2):
            first = int(np.argmax(np.abs(self.score(np.arange(last), last))))
            last = (
                first + 1 + int(np.argmax(np.abs(self.score(first, np.arange(first + 1, self.length + 1)))))
            )
        return first, last
