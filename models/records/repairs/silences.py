"""A district or a category whose records stop while the others' go on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.records.events import Events
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rates import with_outage, with_share
from darkfigure.models.records.repairs.draws import uniform
from darkfigure.models.results.base import Notice, date_of
from darkfigure.models.warnings.repairs import SILENT_CATEGORY, SILENT_DISTRICT

_FEWEST_EVENTS = 30
_SHORTEST_DAYS = 3.0
_FALSE_ALARM_CHANCE = 1e-4
_CAUTION = 1.3
"""On the threshold, since the tail of the gaps is judged from few of them."""
_COST_OF_A_RECORD = 8.0
"""In usual gaps: a trickle of under one record in eight does not end a silence."""
_COST_IN_A_TRICKLE = 20.0
"""A group that keeps more than one record in this many may be a seasonal one, and sets its own usual gaps."""
_LONGEST_SEASON = 0.37
"""Of the records. A group that is busy for less, and keeps a trickle otherwise, is a seasonal one too."""
_MIDDLE_LEVELS, _LOWER_LEVELS, _UPPER_LEVELS = (0.5, 0.75), (0.75, 0.9), (0.9, 0.98)
_GAPS_FOR_UPPER_LEVELS = 200
_LEAST_CATEGORY_SHARE = 0.1
_MOST_SILENCES, _MOST_NAMED = 50, 4


class Dataset(NamedTuple):
    """The events of every category that lie in the window and the area, against which a silence shows."""

    t: Floats
    district: Ints
    source: Ints


class _Silence(NamedTuple):
    start: float
    end: float
    missing: float


@dataclass(frozen=True, eq=False)
class _Search:
    observation: Observation
    everything: Floats
    """The dataset's times before `end`, ascending."""
    end: float

    def silences(self, t: Floats, chances: Floats) -> list[_Silence]:
        """Of a group with these ascending times, whose reporting rate by period is `chances`."""
        if len(t) < _FEWEST_EVENTS or len(self.everything) - len(t) < _FEWEST_EVENTS:
            return []
        times = np.concatenate([[0.0], t, [self.end]])
        edges = np.clip(np.concatenate([[0.0], self.observation.reporting.changes, [self.end]]), 0, self.end)
        exposure = np.diff(np.interp(times, edges, np.append(0.0, np.cumsum(np.diff(edges) * chances))))
        others = np.maximum(np.diff(np.searchsorted(self.everything, times)) - 1, 0)
        if not others.any() or not exposure.any():
            return []
        threshold = _CAUTION * np.log(len(self.everything) / _FALSE_ALARM_CHANCE) - _COST_OF_A_RECORD
        usual = _usual_gaps(exposure, threshold)
        # A gap is long only if much time passed and much was recorded elsewhere. Each is measured in its own
        # long gaps and not its mean, since contagion and seasons make long gaps commoner.
        levels = _UPPER_LEVELS if usual.sum() >= _GAPS_FOR_UPPER_LEVELS else _LOWER_LEVELS
        in_time, in_records = (_long_gap(values[usual], levels) for values in (exposure, others))
        gaps = np.minimum(exposure / in_time, others / max(in_records, 0.25))
        found = []
        for first, last in _excursions(gaps - _COST_OF_A_RECORD, threshold):
            start = self._midnight(times[first], np.ceil) if first else 0.0
            end = self._midnight(times[last], np.floor) if last <= len(t) else self.end
            if end - start >= _SHORTEST_DAYS and not self._seasonal(t, start, end):
                found.append(_Silence(start, end, float(gaps[first:last].sum())))
        return found

    def _midnight(self, t: float, towards: np.ufunc) -> float:
        origin = self.observation.timeline.origin
        return float(towards(origin + t + 1e-7) - origin)

    def _seasonal(self, t: Floats, start: float, end: float) -> bool:
        """Whether the same dates are nearly as quiet in another year, as at a beach in winter."""
        for shift in (-365, 365):
            first, last = np.clip([start + shift, end + shift], 0, self.end)
            if min(last - first, 300) >= (end - start) / 2 and end - start < 365:
                own, everyone = (np.ptp(np.searchsorted(v, [first, last])) for v in (t, self.everything))
                if own < everyone * len(t) / len(self.everything) / 4:
                    return True
        return False


def _usual_gaps(gaps: Floats, threshold: float) -> Bools:
    """All but a trickle's, which would set the highest quantile. A seasonal group keeps them all."""
    usual = np.ones(len(gaps), dtype=bool)
    if _long_gap(gaps, _MIDDLE_LEVELS) / gaps.mean() < _LONGEST_SEASON:
        return usual
    for first, last in _excursions(gaps / _long_gap(gaps, _LOWER_LEVELS) - _COST_IN_A_TRICKLE, threshold):
        usual[first:last] = False
    return usual if usual.sum() >= _FEWEST_EVENTS else np.ones_like(usual)


def _long_gap(gaps: Floats, levels: tuple[float, float]) -> float:
    """The mean of exponential gaps with the same quantiles at these levels."""
    return max(float(np.max(np.quantile(gaps, levels) / -np.log1p(-np.array(levels)))), 1e-12)


def _excursions(steps: Floats, threshold: float) -> Iterator[tuple[int, int]]:
    """Slices whose sum exceeds the threshold, each from where a CUSUM leaves 0 to its peak."""
    walk = np.append(0.0, np.cumsum(steps))
    cusum = walk - np.minimum.accumulate(walk)
    zeros = np.append(np.flatnonzero(cusum == 0), len(cusum))
    for k in np.unique(np.searchsorted(zeros, np.flatnonzero(cusum > threshold))):
        first = int(zeros[k - 1])
        # After a long silence the sum takes long to fall, and may rise again with another.
        part = cusum[first : zeros[k]]
        fallen = np.flatnonzero(np.maximum.accumulate(part) - part > threshold + 4 * _COST_OF_A_RECORD)
        stop = int(fallen[0]) if len(fallen) else len(part)
        yield first, first + int(np.argmax(part[:stop]))
        if len(fallen):
            rest = first + stop
            yield from ((rest + a, rest + b) for a, b in _excursions(steps[rest : zeros[k] - 1], threshold))


def mend_silences(
    observation: Observation,
    dataset: Dataset,
    events: Events,
    wanted: list[str] | None,
    end: float,
    mend: bool,
) -> tuple[Observation, list[Notice]]:
    """Among the events before `end`. `wanted` names the selected categories."""
    assert observation.source is not None
    # Ties are spread over the clock's tick, or dates alone would have no gaps to judge by.
    t = dataset.t + observation.time_resolution_days * uniform("tie", dataset.source)
    order = np.flatnonzero(t < end)[np.argsort(t[t < end])]
    dataset = Dataset(t[order], dataset.district[order], dataset.source[order])
    selected = np.zeros(len(events), dtype=bool)
    selected[observation.source] = True

    mended, by_category = _categories(observation, dataset, selected[dataset.source], events, wanted, end)
    mended, by_district = _districts(mended, dataset, selected[dataset.source], end)
    notices = [
        fault(mend, silences=_as_facts(observation, found))
        for fault, found in ((SILENT_CATEGORY, by_category), (SILENT_DISTRICT, by_district))
        if found
    ]
    return mended if mend else observation, notices


def _districts(
    observation: Observation, dataset: Dataset, selected: Bools, end: float
) -> tuple[Observation, list[tuple[str, _Silence]]]:
    """All categories together show a silence soonest. The selected ones may also fall silent by themselves."""
    reporting = observation.reporting
    found: list[tuple[str, _Silence]] = []
    if reporting.rates.shape[1] == 1:
        return observation, found
    for among in [selected] if selected.all() else [np.ones_like(selected), selected]:
        t, district = dataset.t[among], dataset.district[among]
        search = _Search(observation.under(reporting) if found else observation, t, end)
        groups = np.split(t[np.argsort(district, kind="stable")], np.cumsum(np.bincount(district))[:-1])
        chances = reporting.chances
        silent = [(d, s) for d, own in enumerate(groups) for s in search.silences(own, chances[:, d])]
        for d, silence in sorted(silent, key=lambda pair: -pair[1].missing)[:_MOST_SILENCES]:
            # Other categories' silence says nothing of a selection that goes on, or that is never there.
            own = observation.t[observation.district == d]
            within = np.count_nonzero((own >= silence.start) & (own < silence.end))
            days = silence.end - silence.start
            if within * (end - days) <= (len(own) - within) * days / 4 and len(own):
                reporting = with_outage(reporting, silence.start, silence.end, [d])
                found.append((observation.study_area.names[d], silence))
    return observation.under(reporting) if found else observation, found


def _categories(
    observation: Observation,
    dataset: Dataset,
    selected: Bools,
    events: Events,
    wanted: list[str] | None,
    end: float,
) -> tuple[Observation, list[tuple[str, _Silence]]]:
    """A silent selection is an outage. One silent category of several takes its share off the reporting rate."""
    if (categories := events.categories) is None:
        return observation, []
    found = []
    if wanted and (
        silences := _Search(observation, dataset.t, end).silences(
            dataset.t[selected], observation.reporting.chances.mean(axis=1)
        )
    ):
        reporting = observation.reporting
        for silence in silences[:_MOST_SILENCES]:
            reporting = with_outage(reporting, silence.start, silence.end)
            found.append((" and ".join(wanted[:_MOST_NAMED]), silence))
        observation = observation.under(reporting)

    t, district, source = dataset.t[selected], dataset.district[selected], dataset.source[selected]
    position = np.full(len(events), -1)
    position[source] = np.arange(len(source))
    usable = position[categories.event] >= 0
    code, member = categories.code[usable], position[categories.event[usable]]
    counts, counted = np.bincount(code, minlength=len(categories.names)), np.zeros(len(t), dtype=bool)
    for category in np.argsort(-counts)[: np.count_nonzero(counts >= _LEAST_CATEGORY_SHARE * len(t))]:
        own = np.zeros(len(t), dtype=bool)
        own[member[code == category]] = True
        # An offence named at two levels is silent at both, and must be allowed for once.
        if (own & counted).any():
            continue
        reporting = observation.reporting
        for silence in _Search(observation, t, end).silences(t[own], reporting.chances.mean(axis=1)):
            if (left := _share_left(observation, t, district, own, silence, end)) is not None:
                observation = observation.under(with_share(observation.reporting, *silence[:2], left))
                found.append((categories.names[category], silence))
                counted |= own
    return observation, found


def _share_left(
    observation: Observation, t: Floats, district: Ints, own: Bools, silence: _Silence, end: float
) -> Floats | None:
    """By district, the other categories' usual share. None if they took up the slack, as after a renaming."""
    reporting, within = observation.reporting, (t >= silence.start) & (t < silence.end)
    days = reporting.recorded_days(silence.start, silence.end)
    usual_count = np.count_nonzero(~within) * days / max(reporting.recorded_days(0.0, end) - days, 1e-9)
    share = own[~within].mean()
    if within.sum() > usual_count * (1 - share / 2):
        return None
    count = reporting.rates.shape[1]
    lost, total = (np.bincount(district[rows & ~within], minlength=count) for rows in (own, ~within))
    return np.maximum(1 - (lost + _FEWEST_EVENTS * share) / (total + _FEWEST_EVENTS), 0.05)


def _as_facts(observation: Observation, found: list[tuple[str, _Silence]]) -> list[dict[str, object]]:
    label = observation.timeline.label
    return [
        {"name": name, "start": date_of(label(silence.start)), "end": date_of(label(silence.end))}
        for name, silence in found
    ]
