"""Which other events make up the map at a given time: all of them, or those of a like hour, weekday or season.

A kernel takes up any reason why a place's recent events foretell its next ones. A map of the events at the same
phase of a cycle foretells them better, having many turns to learn from, and so leaves the kernel nothing. It must
count the recent events too, no more than the others: the kernel then gains only where recency itself matters.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.backgrounds.cycles import YEAR_DAYS, phase_of
from darkfigure.models.likelihood.moving_density import Sources
from darkfigure.models.pairs.near_pairs import TIE_DAYS

CONTAGION_DAYS = 28.0
"""Contagion is a rise in risk that fades within weeks. What lasts longer is drift."""
_LEFT_OUT_SHARE = 1 / 6


class Pattern(NamedTuple):
    """The events in the same one of `bins` equal parts of a period, and within `memory_days` either way."""

    period_days: float = 1.0
    bins: float = 1
    memory_days: float = np.inf

    def bin_of(self, clock_days: Floats) -> Ints:
        return phase_of(clock_days, self.period_days, int(self.bins)).astype(np.int16)

    @property
    def kind(self) -> str:
        if self.memory_days < _WHOLE.memory_days:
            return "Drift"
        return (
            "Fixed" if self.bins == 1 else {1: "Hours", 7: "Weekdays"}.get(int(self.period_days), "Seasons")
        )


FIXED = Pattern()
FINE_SEASONS = Pattern(YEAR_DAYS, 24)
# Drifting maps leave out fewer later events than the fixed one. Beside this one, they gain nothing by that alone.
_WHOLE = Pattern(memory_days=1e6)
DRIFTING = (Pattern(memory_days=45), Pattern(memory_days=20), Pattern(memory_days=150), _WHOLE)
FAMILIES = (
    (14, (Pattern(1, 6), Pattern(1, 24))),
    (56, (Pattern(7, 7), Pattern(7, 42), Pattern(7, 168), Pattern(7, 7, 45), Pattern(7, 42, 45))),
    (150, DRIFTING),
    # The two fine ones have their edges on different dates. A season that ends within a bin passes for slow contagion.
    (540, (Pattern(YEAR_DAYS, 6), Pattern(YEAR_DAYS, 17), FINE_SEASONS)),
)
"""The days of records that each family needs, and its patterns. The first of them tests for the family."""


@dataclass(frozen=True, eq=False)
class SourceTimes:
    """Events at the ascending times `t`, of which the first `known` were fitted, and ascending times to ask at.

    `asked` are positions among a lattice's places, whose first are the events'. `clock_days` is the phase of t = 0.
    """

    t: Floats
    known: int
    now: Floats
    asked: Ints
    clock_days: float

    def sources(self, pattern: Pattern, apart: bool = False) -> Sources:
        """Earlier events all count. Of later ones the next are left out, since own offspring are among them.

        With `apart`, the events within twice `CONTAGION_DAYS` on either side are left out instead, and no others.
        """
        t, now, memory = self.t, self.now, pattern.memory_days
        gap = 2 * CONTAGION_DAYS if apart else 0.0
        ahead = max(gap, CONTAGION_DAYS)
        first, before = np.searchsorted(t, now - gap - memory), np.searchsorted(t, now - gap - TIE_DAYS)
        if apart or np.isfinite(memory):
            after = np.searchsorted(t, now + ahead)
        else:
            after = np.searchsorted(t, now + TIE_DAYS) + int(_LEFT_OUT_SHARE * self.known)
        last = np.searchsorted(t, now + ahead + memory)
        limits = np.array([first, before, *np.minimum([after, last], self.known)])
        if pattern.bins == 1:
            return Sources(self.asked, np.arange(len(t)), limits)
        own, wanted = (pattern.bin_of(self.clock_days + times).astype(np.int64) for times in (t, now))
        order, turn = np.argsort(own, kind="stable"), np.argsort(wanted, kind="stable")
        keys = own[order] * (len(t) + 1) + order
        return Sources(
            self.asked[turn], order, np.searchsorted(keys, (wanted * (len(t) + 1) + limits)[:, turn])
        )
