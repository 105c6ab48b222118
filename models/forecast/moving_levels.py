"""Levels that can move: how many times its expected count a place has been getting, and gets now.

A level mostly wanders a little around 1, and now and then jumps anywhere: a bar opens, or a market shuts. This is a
hidden Markov model on a ladder of levels, filtered forwards through periods that get shorter towards the present.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from darkfigure.models.arrays import Floats, Ints

PERIOD_AGES = np.array([3650, 1461, 728, 448, 322, 224, 161, 112, 84, 56, 42, 28, 21, 14, 7, 3, 0.0])
"""The periods' edges, in days before the present. Whole weeks, so that no place's weekdays look like a change."""
_LOG_LEVELS = np.sinh(np.linspace(-3.2, 3.4, 25)) * 3.5 / np.sinh(3.2)
"""From a thirtieth to seventy times what is expected, in steps of 8% around 1."""
_LEVELS = np.exp(_LOG_LEVELS)
_JUMP_LOG_SD = 2.0
_ODD_SHARE, _ODD_LOG_SD = 0.1, 0.5
"""Some places wander further at any pace, so that a long record can overrule the map even in a steady city."""
_NEGLIGIBLE = 1e-20


class Pace(NamedTuple):
    sd: float
    """Of the logarithm of a block's level, apart from jumps."""
    memory_days: float
    """How long a level lasts before it wanders on."""
    jumps_a_day: float


USUAL_PACE = Pace(0.25, 280, 1e-4)
"""It forecast 16 stretches of real records best."""
PACES = (USUAL_PACE, Pace(0.08, 280, 2e-5), Pace(0.25, 2000, 2e-5), Pace(0.4, 90, 3e-4))
"""Those among which the records choose: the others are a steady city, lasting differences and a restless city."""


def counts_by_period(ages: Floats, place: Ints, places: int, weights: Floats | None = None) -> Floats:
    """Shaped (period, place), of events that are `ages` days old. Those with a place of -1 are left out."""
    period = np.minimum(np.searchsorted(-PERIOD_AGES, -ages, side="right"), len(PERIOD_AGES) - 1)
    counts = np.bincount(period * (places + 1) + place + 1, weights, len(PERIOD_AGES) * (places + 1))
    return counts.astype(float).reshape(-1, places + 1)[1:, 1:]


@dataclass(frozen=True, eq=False)
class Levels:
    """What the filter believes of each place."""

    by_period: Floats
    """Shaped (period, place): the mean level, given the events up to each period's end."""
    chances: Floats
    """Shaped (step of the ladder, place): how likely each level is now."""
    pace: Pace

    @classmethod
    def follow(cls, counts: Floats, expected: Floats, pace: Pace) -> "Levels":
        """Both arrays are shaped (period, place). Divide both by the counts' dispersion, if they come in runs."""
        wandered = (1 - _ODD_SHARE) * _ladder_chances(pace.sd) + _ODD_SHARE * _ladder_chances(_ODD_LOG_SD)
        jumped = _ladder_chances(_JUMP_LOG_SD)
        # Single precision, with the places along the fast axis, makes this several times quicker.
        by_count = np.column_stack([_LOG_LEVELS, -_LEVELS]).astype(np.float32)
        lately_jumped = pace.jumps_a_day * pace.memory_days
        opening = (wandered + lately_jumped * jumped) / (1 + lately_jumped)
        chances = np.repeat(opening[:, None].astype(np.float32), counts.shape[1], axis=1)
        by_period = np.empty(counts.shape)
        for period, days in enumerate(-np.diff(PERIOD_AGES)):
            seen, due = counts[period], expected[period]
            if due.any():
                no_jump, no_wander = np.exp(-days * pace.jumps_a_day), np.exp(-days / pace.memory_days)
                moved = no_jump * (1 - no_wander) * wandered + (1 - no_jump) * jumped
                chances *= np.float32(no_jump * no_wander)
                chances += moved[:, None].astype(np.float32)
                log_ratios = by_count @ np.array([seen, due], np.float32)
                log_ratios -= log_ratios.max(axis=0)
                chances *= np.exp(np.maximum(log_ratios, np.log(_NEGLIGIBLE), dtype=np.float32))
                chances /= chances.sum(axis=0)
            by_period[period] = _LEVELS.astype(np.float32) @ chances
        return cls(by_period, chances.astype(float), pace)

    def ahead(self, days: float) -> Floats:
        """The mean level in this many days."""
        return 1 + (self.by_period[-1] - 1) * np.exp(
            -days * (self.pace.jumps_a_day + 1 / self.pace.memory_days)
        )

    def chance_above(self, level: float) -> Floats:
        return self.chances[level < _LEVELS].sum(axis=0)


def _ladder_chances(log_sd: float) -> Floats:
    """A log-normal level with mean 1."""
    chances = np.exp(-0.5 * (_LOG_LEVELS / log_sd + log_sd / 2) ** 2) * np.gradient(_LOG_LEVELS)
    return chances / chances.sum()
