"""The drift that a kernel takes up, as maps of the background.

The best forecast of a level that wanders is a fading count of recent events nearby, which is just what a slow term
is. So such a term beats the drifting maps, whose windows have hard edges, and a quicker term stretches to do the same
work. Once the background holds slow terms of its own, the kernel keeps only what fades within weeks.
"""

import numpy as np

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.likelihood.background import ModelBackground
from darkfigure.models.likelihood.likelihood import natural_terms
from darkfigure.models.likelihood.patterns import CONTAGION_DAYS
from darkfigure.models.likelihood.search import NEAR_BOUND, Search
from darkfigure.models.likelihood.trigger import trigger_for
from darkfigure.models.run import Run

NEAR_REPEAT_KM2_DAYS = 3.5
"""The most σ²/β of near repeats: 500 m for a fortnight."""
# A term follows even a very busy place's sudden rise no faster than this.
_LEAST_DRIFT_DAYS = 2.0
# A wide term holds many events, and so follows drift with a shorter memory. Near repeats are seldom so wide and slow.
_WIDE_KM, _WIDE_DRIFT_DAYS = 0.37, 10.0
# Busy spells of three months, which start and stop at once, leave a term of about three weeks beside any map.
_DOUBTFUL_DAYS = 14.0


def is_drift(background: ModelBackground, search: Search) -> Bools:
    """Marks the terms that are taken for drift as a whole: as slow as a term may be, or both wide and slow.

    Where the maps show no drift, a term must be wider than any near repeats.
    """
    _, decays, spreads = natural_terms(search.best.terms).T
    wide = spreads > _WIDE_KM if background.drifts else spreads**2 / decays > NEAR_REPEAT_KM2_DAYS
    return _is_slowest(search) | wide & (decays < 1 / _WIDE_DRIFT_DAYS)


def most_contagion(search: Search) -> float:
    """The offspring of the terms that may be contagion. A wide and slow one may, as it can make the maps drift too."""
    return float(search.best.terms[~_is_slowest(search), 0].sum())


def sure_share(background: ModelBackground, search: Search | None) -> float:
    """The share of the offspring that cannot be drift. Where the maps show drift, that of a slow term can."""
    if not (search and search.evident and background.drifts):
        return 1.0
    offspring, decays, _ = natural_terms(search.best.terms).T
    return 1 - float(offspring[decays < 1 / _DOUBTFUL_DAYS].sum() / max(offspring.sum(), 1e-12))


def _is_slowest(search: Search) -> Bools:
    return natural_terms(search.best.terms)[:, 1] < NEAR_BOUND * search.scales.decay_per_day[0]


def may_hold_drift(background: ModelBackground, search: Search | None) -> Bools:
    """Marks the terms that may. Where the maps show no drift, a stated number of terms is taken as it is."""
    if not (search and search.evident and background.maps and search.events.stream_count == 1):
        return np.zeros(0, dtype=bool)
    decays = natural_terms(search.best.terms)[:, 1]
    if background.drifts:
        return decays < 1 / _LEAST_DRIFT_DAYS
    return is_drift(background, search) & search.chosen & (search.events.days > 6 * CONTAGION_DAYS)


def drift_maps(background: ModelBackground, search: Search, marked: Bools, run: Run) -> Floats:
    """A row at the events for each marked term: itself if it is drift, or else the slowest term of its spread.

    Each integrates to the background's exposure. The correction for dense events can move a slow term far from the
    spread that fits best, and a map at that spread would leave the drift in the kernel. So the terms are uncorrected.
    """
    rows, pure, optimum = [], is_drift(background, search), search.untilted or search.best
    for k in np.flatnonzero(marked):
        log_scales, trigger = optimum.terms[k, 1:].copy(), optimum.likelihood.triggers[k]
        if not pure[k]:
            log_scales[0] = np.log(search.scales.decay_per_day[0])
            trigger = trigger_for(search.events, search.scales, log_scales, run, background.attraction)
        at_events, mass = trigger(*np.exp(log_scales))
        rows.append(at_events[0] * background.exposure / mass[0])
    return np.array(rows)
