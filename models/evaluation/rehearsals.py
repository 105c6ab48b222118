"""Places like an operation's areas: at earlier dates, when nothing was done there, and today."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.evaluation.matching import Likeness, Looking
from darkfigure.models.evaluation.periods import YEAR_DAYS
from darkfigure.models.evaluation.places import Places

MOST_REHEARSALS = 40
_LONGEST_LOOK_BACK_DAYS = 5 * YEAR_DAYS
"""Older dates would crowd out those of the city as it is now."""


@dataclass(frozen=True, eq=False)
class Setting:
    """All that an evaluation knows. It needs counts by place and period, and no map."""

    areas: Places
    lattices: Sequence[Places]
    """Ways to cut the whole city into places."""
    today: Looking
    buffer_km: float
    untouched: Callable[[Floats, Floats], np.ndarray]
    """Marks the places, given by centre and side, that the operation did not reach."""
    recording: Callable[[Floats], Floats] = lambda centres: np.ones(len(centres))
    """At each centre, the reporting rate during the operation over that before it. 0 if it cannot be compared."""


@dataclass(frozen=True, eq=False)
class Group:
    """Places at one date, with what came there next."""

    places: Places
    features: Floats
    offset: Floats
    came: Floats


@dataclass(frozen=True, eq=False)
class Trial:
    """Some chosen places, and the similar ones that give their date's level."""

    looking: Looking
    length: int
    chosen: Group
    others: Group


def rehearse(setting: Setting, length: int, tick: Callable[[], None]) -> list[Trial]:
    """Earliest first. They are as long as the operation, or half as long as the history if that is less."""
    today = setting.today
    length, wanted = min(length, today.date // 2), today.profile(setting.areas, today)
    trials = []
    for date, cut in _dates(today, length, len(setting.lattices)):
        tick()
        looking, lattice = Looking(date, today.city, today.period_days), setting.lattices[cut]
        like = Likeness(wanted, looking.profile(lattice, today))
        chosen = lattice.take(like.one_for_each())
        between = cdist(chosen.centre, lattice.centre[like.rows], "chebyshev")
        gap = (between - (chosen.side_km[:, None] + lattice.side_km[like.rows]) / 2).min(axis=0)
        others = lattice.take(like.nearest(gap >= setting.buffer_km - 1e-9))
        trial = Trial(looking, length, _group(looking, chosen, length), _group(looking, others, length))
        if trial.others.came.any():
            trials.append(trial)
    return trials


def todays_trials(setting: Setting, length: int) -> list[Trial]:
    """The areas themselves, beside each lattice's similar places that were left alone."""
    today, trials = setting.today, []
    wanted = today.profile(setting.areas, today)
    sides = setting.lattices[0].side_km
    # A size that no square has says nothing that the regression could have learned.
    sized = Places(
        setting.areas.counts,
        setting.areas.around,
        setting.areas.centre,
        np.clip(setting.areas.side_km, sides.min(), sides.max()),
    )
    chosen = _group(today, sized, length, setting.recording(sized.centre))
    for lattice in setting.lattices:
        like = Likeness(wanted, today.profile(lattice, today))
        centres, side = lattice.centre[like.rows], lattice.side_km[like.rows]
        others = lattice.take(
            like.nearest(setting.untouched(centres, side) & (setting.recording(centres) > 0))
        )
        if len(others):
            group = _group(today, others, length, setting.recording(others.centre))
            trials.append(Trial(today, length, chosen, group))
    return trials


def _dates(today: Looking, length: int, cuts: int) -> list[tuple[int, int]]:
    """With the lattice for each. Every date has a year of history, or a third of all that there is."""
    last = today.date - length
    first = min(max(int(min(today.date / 3, YEAR_DAYS / today.period_days)), 1), last)
    first = max(first, last - int(_LONGEST_LOOK_BACK_DAYS / today.period_days))
    step = max(round(7 / today.period_days), 1)
    weeks_back: Ints = np.ceil((today.date - np.linspace(first, last, MOST_REHEARSALS)) / step).astype(int)
    dates = np.maximum(today.date - step * weeks_back, 1)
    return sorted({(int(date), k % cuts) for k, date in enumerate(dates)})


def _group(looking: Looking, places: Places, length: int, recording: Floats | float = 1.0) -> Group:
    features = looking.features(places, length)
    offset = features[:, 0] + np.log(np.maximum(recording, 1e-9))
    return Group(places, features, offset, places.counts @ looking.ahead(length))
