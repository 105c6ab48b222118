"""Which of a dataset's events a job's `select` takes, whatever their time and place."""

import numpy as np

from darkfigure.models.arrays import Bools, Ints
from darkfigure.models.names import name_key
from darkfigure.models.records.events import Events
from darkfigure.models.results import Notice
from darkfigure.models.specs.job import SelectSpec
from darkfigure.models.warnings.officers import MOSTLY_OFFICER_ROWS, OFFICER_ROWS_KEPT, left_out


def selected(events: Events, select: SelectSpec) -> Bools:
    """A category that these events lack selects none of them: those with no place have only some."""
    return _of_categories(events, select) & ~officers_left_out(events, select)


def settled(events: Events, select: SelectSpec) -> SelectSpec:
    """With `officer_initiated` decided, if the events mark such rows: they are kept where nearly all are such."""
    if select.officer_initiated is not None or events.officer_initiated is None:
        return select
    asked = _asked(events, select)
    keep = asked.any() and events.officer_initiated[asked].mean() >= MOSTLY_OFFICER_ROWS.threshold
    return select.model_copy(update={"officer_initiated": bool(keep)})


def officers_left_out(events: Events, select: SelectSpec) -> Bools:
    """Marks the rows, of any category, that the job must not see because officers found them."""
    if events.officer_initiated is None or settled(events, select).officer_initiated:
        return np.zeros(len(events), dtype=bool)
    return events.officer_initiated


def officer_notices(events: Events, select: SelectSpec) -> list[Notice]:
    if events.officer_initiated is None:
        return []
    asked = _asked(events, select)
    count, total = int(events.officer_initiated[asked].sum()), int(asked.sum())
    if not count:
        return []
    if not settled(events, select).officer_initiated:
        return [left_out(count, total)]
    mostly = count >= MOSTLY_OFFICER_ROWS.threshold * total
    return [(MOSTLY_OFFICER_ROWS if mostly else OFFICER_ROWS_KEPT)(count=count, total=total)]


def type_numbers(events: Events, select: SelectSpec) -> Ints:
    """Each event's place in `select.types`, or -1. One with offences of several types is of the first."""
    number = np.full(len(events), -1, dtype=np.int8)
    for k, categories in enumerate((select.types or {}).values()):
        number[(number < 0) & _in_any(events, categories)] = k
    return number


def _asked(events: Events, select: SelectSpec) -> Bools:
    """The events of its categories and dates, whoever found them."""
    local, asked = events.clock.to_local(events.t), _of_categories(events, select)
    if select.start is not None:
        asked &= local >= events.clock.parse(select.start)
    if select.end is not None:
        asked &= local < events.clock.parse(select.end)
    return asked


def _of_categories(events: Events, select: SelectSpec) -> Bools:
    categories = select.all_categories
    return _in_any(events, categories) if categories else np.ones(len(events), dtype=bool)


def _in_any(events: Events, categories: list[str]) -> Bools:
    known = set(map(name_key, events.categories.names if events.categories else ()))
    present = [name for name in categories if name_key(name) in known]
    return events.in_categories(present) if present else np.zeros(len(events), dtype=bool)
