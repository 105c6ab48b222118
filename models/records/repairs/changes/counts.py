"""Changes in how many records there are: of one category, of one district, and of the whole."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.records.events import Categories
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rates import with_outage, with_share
from darkfigure.models.records.repairs.changes.days import Days, Records
from darkfigure.models.records.repairs.changes.findings import Finding
from darkfigure.models.records.repairs.changes.lulls import is_beyond_a_lull
from darkfigure.models.records.repairs.changes.silences import LONGEST_SEASON, silences
from darkfigure.models.records.repairs.changes.steps import FEWEST_EVENTS, LEAST_SCORE_AT_END, Series, Step
from darkfigure.models.results.recording import RecordingChange
from darkfigure.models.warnings.changes import COUNT_CHANGED, THIN_RECORDS
from darkfigure.models.warnings.records import LIKELY_OUTAGE
from darkfigure.models.warnings.repairs import SILENT_CATEGORY, SILENT_DISTRICT, THIN_LAST_DAYS

_SILENT, _THIN_PART, _THIN_WHOLE = 0.125, 1 / 3, 0.6
"""Shares of the usual records. One district or category swings further than the whole does, for reasons of its own."""
_SHORTEST_SILENCE, _SHORTEST_THIN, _SHORTEST_RISE = 3, 7, 28
"""In days. A holiday or a storm empties a day or two, and a heatwave fills some weeks."""
_LONGEST_BACKLOG = 91
"""In days. Records that have been thin for longer may be the new normal."""
_LEAST_SHARE = 0.05
"""Or a few records would stand for very many."""
_LEAST_CATEGORY_SHARE = 0.05
_MOST_NAMED = 4


class CountSearch:
    """Each finding is allowed for in `reporting` before the next search, so that no loss is counted twice."""

    def __init__(self, observation: Observation, records: Records, selected: Bools, days: Days) -> None:
        self.reporting = observation.reporting
        self._records, self._selected, self._days = records, selected, days
        self._names = observation.area.names if observation.area else ()
        self._in_district = np.bincount(records.district[selected], minlength=self.reporting.rates.shape[1])
        # Late reports give the last days one mean rate, beside which the very last always look thin.
        late = observation.arrived_shares
        self._pooled_from = late[0][-2] if late and len(late[0]) > 1 else np.inf

    def findings(self, categories: Categories | None, wanted: list[str] | None) -> list[Finding]:
        return [
            *self._of_selection(wanted),
            *self._of_categories(categories),
            *self._of_districts(),
            *self._of_whole(),
        ]

    def _series(self, rows: Bools, district: int | None = None) -> Series:
        chances = self.reporting.chances
        if district is None:
            usual = self.reporting.period_days(0.0, self._days.end) @ chances
            in_period = chances @ (self._in_district / np.maximum(usual, 1e-9))
        else:
            in_period = chances[:, district]
        exposure = self._days.exposure(self.reporting, in_period)
        return Series(self._days.counts(self._records.t[rows]) * (exposure > 0), exposure)

    def _steps_of_part(self, own: Series, others: Series, peers: Collection[Series] = ()) -> Iterator[Step]:
        """Where a part of the records thins out while the others go on. The share is relative to theirs."""
        if others.counts.sum() < FEWEST_EVENTS:
            return
        found = silences(own, others)
        found += own.without(*found).steps()
        rest, all_records = own.without(*found), own.counts.sum() + others.counts.sum()
        for step in found:
            share = step.share / np.clip(others.share(step.start, step.end), 1e-3, 1.0)
            if share > _THIN_PART or own.is_seasonal(step) or others.rate(step.start, step.end) == 0:
                continue
            is_resort = (
                step.days > (1 - LONGEST_SEASON) * np.count_nonzero(own.exposure) and step.share > 0.01
            )
            is_long = step.days >= (_SHORTEST_SILENCE if share <= _SILENT else _SHORTEST_THIN)
            if is_long and not is_resort and is_beyond_a_lull(own, rest, step, all_records, peers):
                yield replace(step, share=float(share))

    def _of_selection(self, wanted: list[str] | None) -> Iterator[Finding]:
        """A selection that falls silent is an outage. One that only thins out is found with the whole."""
        for step in (
            self._steps_of_part(self._series(self._selected), self._series(~self._selected)) if wanted else ()
        ):
            if step.share <= _SILENT:
                self.reporting = with_outage(self.reporting, *self._days.span(step))
                yield self._of_part(step, category=" and ".join((wanted or [])[:_MOST_NAMED]))

    def _of_categories(self, categories: Categories | None) -> Iterator[Finding]:
        """One silent category of several takes its share off the reporting rate, unless it was only renamed."""
        counted = np.zeros(len(self._selected), dtype=bool)
        for name, own in self._larger_categories(categories):
            # An offence that is named at two levels is silent at both, and must be allowed for once.
            if (own & counted).any():
                continue
            for step in self._steps_of_part(self._series(own), self._series(self._selected & ~own)):
                counted |= own
                start, end = self._days.span(step)
                usual = self._selected & ((self._records.t < start) | (self._records.t >= end))
                part = own[usual].mean()
                if self._series(self._selected).share(step.start, step.end) > 1 - part * (1 - step.share) / 2:
                    yield Finding(RecordingChange(what="categories", category=name, **self._days.turn(step)))
                    continue
                if step.share <= _SILENT:
                    self.reporting = with_share(self.reporting, start, end, self._share_left(own, usual))
                yield self._of_part(step, category=name)

    def _larger_categories(self, categories: Categories | None) -> Iterator[tuple[str, Bools]]:
        if categories is None:
            return
        source = self._records.source
        row = np.full(max(categories.event.max(), source.max()) + 1, -1)
        row[source[self._selected]] = np.flatnonzero(self._selected)
        code, member = (
            column[row[categories.event] >= 0] for column in (categories.code, row[categories.event])
        )
        counts = np.bincount(code, minlength=len(categories.names))
        for category in np.argsort(-counts)[
            : np.count_nonzero(counts >= _LEAST_CATEGORY_SHARE * self._selected.sum())
        ]:
            yield categories.names[category], np.bincount(member[code == category], minlength=len(source)) > 0

    def _share_left(self, own: Bools, usual: Bools) -> Floats:
        """By district, the other categories' usual share, drawn towards the whole area's."""
        district, count = self._records.district, len(self._in_district)
        lost, total = (np.bincount(district[rows], minlength=count) for rows in (own & usual, usual))
        return np.maximum(
            1 - (lost + FEWEST_EVENTS * own[usual].mean()) / (total + FEWEST_EVENTS), _LEAST_SHARE
        )

    def _of_districts(self) -> Iterator[Finding]:
        """All categories together show a silence soonest. The selected ones may also fall silent by themselves."""
        selected, reported = self._selected, set()
        for among in [selected] if selected.all() else [np.ones_like(selected), selected]:
            whole = self._series(among)
            sizes = np.bincount(self._records.district[among], minlength=len(self._in_district))
            parts = {
                district: self._series(among & (self._records.district == district), district)
                for district in np.flatnonzero((sizes >= FEWEST_EVENTS) & (self._in_district > 0)).tolist()
            }
            for district, own in parts.items():
                others = Series(np.maximum(whole.counts - own.counts, 0), whole.exposure)
                for step in (
                    self._steps_of_part(own, others, parts.values()) if district not in reported else ()
                ):
                    inside = self._records.district == district
                    # Other categories' silence says nothing of a selection that goes on.
                    if self._series(selected & inside, district).share(step.start, step.end) > 2 * _THIN_PART:
                        continue
                    if step.share <= _SILENT:
                        self.reporting = with_outage(self.reporting, *self._days.span(step), [district])
                    else:
                        reported.add(district)
                    yield self._of_part(step, district=self._names[district])

    def _of_part(self, step: Step, **part: Any) -> Finding:
        what = "count" if "district" in part else "categories"
        name = next(iter(part.values()))
        if step.share > _SILENT:
            return self._unexplained(step, what, f"The records of {name}", **part)
        change = RecordingChange(
            what=what, ratio=round(step.share, 3), mended=True, **self._days.dates(step), **part
        )
        fault = SILENT_DISTRICT if "district" in part else SILENT_CATEGORY
        return Finding(change, fault, {"name": name, "start": change.start, "end": self._days.date(step.end)})

    def _unexplained(self, step: Step, what: Any, subject: str, **part: Any) -> Finding:
        ratio = step.share if step.start else 1 / max(step.share, 1e-3)
        change = RecordingChange(what=what, ratio=round(ratio, 3), **self._days.turn(step), **part)
        return Finding(change, COUNT_CHANGED, {"subject": subject, "ratio": ratio})

    def _of_whole(self) -> Iterator[Finding]:
        """A small selection shows a thin stretch only faintly, so all the categories are searched first."""
        selected, taken = self._selected, np.zeros(len(self._days), dtype=bool)
        for among in [selected] if selected.all() else [np.ones_like(selected), selected]:
            series = self._series(among)
            for step in _beyond_lulls(series, _steps_of_whole(series)):
                own = self._series(selected).share(step.start, step.end)
                follows = np.log(max(own, 1e-3)) / np.log(np.clip(step.share, 1e-3, None)) >= 0.5
                if not follows or taken[step.start : step.end].mean() > 0.5 or series.is_seasonal(step):
                    continue
                # A change that the other categories do not share is one of labelling, or of one unit's records.
                if finding := self._judged(series, step, "count" if among.all() else "categories"):
                    taken[step.start : step.end] = True
                    yield finding

    def _judged(self, series: Series, step: Step, what: Any) -> Finding | None:
        days, is_last = self._days, step.end == len(self._days)
        if step.share > 1:
            is_clear = step.share >= 1 / _THIN_WHOLE and step.days >= _SHORTEST_RISE
            return self._unexplained(step, what, "The records") if is_clear else None
        if is_last and step.days <= _LONGEST_BACKLOG and step.share < THIN_LAST_DAYS.threshold:
            is_pooled = days.span(step)[0] > self._pooled_from
            return None if is_pooled else self._thin_last_days(series, step, what)
        if not series.rate(step.start, step.end) and step.start and step.days >= _SHORTEST_SILENCE:
            change = RecordingChange(what=what, ratio=0, **days.dates(step))
            return Finding(change, LIKELY_OUTAGE, {"days": step.days})
        if step.share > _THIN_WHOLE or step.days < (
            _SHORTEST_SILENCE if step.share <= _SILENT else _SHORTEST_THIN
        ):
            return None
        if is_last or not step.start or step.days > _LONGEST_BACKLOG:
            return self._unexplained(step, what, "The records")
        self.reporting = with_share(self.reporting, *days.span(step), max(step.share, _LEAST_SHARE))
        change = RecordingChange(what=what, ratio=round(step.share, 3), mended=True, **days.dates(step))
        return Finding(change, THIN_RECORDS, {"ratio": step.share})

    def _thin_last_days(self, series: Series, step: Step, what: Any) -> Finding:
        """A backlog deepens towards the end, so it is traced back to its first thin day, and allowed for in parts."""
        usual, start = series.usual_rate(step.start, step.end), step.start
        while start > 1 and (due := usual * series.exposure[start - 1]) - series.counts[
            start - 1
        ] > 2 * np.sqrt(due):
            start -= 1
        step = replace(step, start=start, share=series.rate(start, step.end) / usual)
        selection = self._series(self._selected)
        facts = {
            "days": step.days,
            "count": round(selection.counts[start:].sum()),
            "usual": selection.usual_rate(start, step.end) * selection.exposure[start:].sum(),
        }
        for first, last in _even_parts(series, start, step.end):
            share = float(np.clip(series.rate(first, last) / usual, _LEAST_SHARE, 1.0))
            self.reporting = with_share(
                self.reporting, *self._days.span(replace(step, start=first, end=last)), share
            )
        change = RecordingChange(what=what, ratio=round(step.share, 3), mended=True, **self._days.dates(step))
        return Finding(change, THIN_LAST_DAYS, facts)


def _steps_of_whole(series: Series) -> list[Step]:
    """A fall at the end takes the place of any step that overlaps it, unless that is far clearer."""
    steps = series.steps()
    fall = series.fall_at_end(_LONGEST_BACKLOG)
    overlapping = [step for step in steps if fall and step.end > fall.start]
    if not fall or any(step.score > fall.score + LEAST_SCORE_AT_END for step in overlapping):
        rest = series.without(*steps)
        fall, overlapping = rest.fall_at_end(_LONGEST_BACKLOG) if steps and rest.exposure[-1] else None, []
    return [step for step in steps if step not in overlapping] + ([fall] if fall else [])


def _beyond_lulls(series: Series, steps: list[Step]) -> Iterator[Step]:
    """A fall at the end needs no such proof: to miss incomplete records costs more than to doubt complete ones."""
    rest = series.without(*steps)
    for step in steps:
        is_last_fall = step.end == len(series.counts) and step.share < 1
        if is_last_fall or is_beyond_a_lull(series, rest, step, series.counts.sum(), ()):
            yield step


def _even_parts(series: Series, start: int, end: int) -> list[tuple[int, int]]:
    """Cuts a stretch wherever its later days are thinner than its earlier ones by four standard errors."""
    counts, exposure = (np.cumsum(values[start:end]) for values in (series.counts, series.exposure))
    share = exposure[:-1] / max(exposure[-1], 1e-12)
    scores = (counts[:-1] - counts[-1] * share) / np.sqrt(counts[-1] * share * (1 - share) + 1)
    if not len(scores) or scores.max() < 4:
        return [(start, end)]
    cut = start + 1 + int(np.argmax(scores))
    return _even_parts(series, start, cut) + _even_parts(series, cut, end)
