"""Levels that can move: how many times its expected count a place has been getting, and gets now.

A level mostly wanders a little around 1, and now and then jumps anywhere: a bar opens, or a market shuts. This is a
hidden Markov model on a ladder of levels, filtered forwards through periods that get shorter towards the present.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.tuning import Pace

PERIOD_AGES = np.array([3650, 1461, 728, 448, 322, 224, 161, 112, 84, 56, 42, 28, 21, 14, 7, 3, 0.0])
"""The periods' edges, in days before the present. Whole weeks, so that no place's weekdays look like a change."""
_LOG_LEVELS = np.sinh(np.linspace(-3.2, 3.4, 25)) * 3.5 / np.sinh(3.2)
"""From a thirtieth to seventy times what is expected, in steps of 8% around 1."""
_LEVELS = np.exp(_LOG_LEVELS)
_LOG_LIKELIHOOD = np.column_stack([_LOG_LEVELS, -_LEVELS]).astype(np.float32)
"""Poisson's, by level: what one event that came adds, and one that was expected."""
_LEAST_LOG_RATIO = np.float32(-46)
"""Keeps single precision from underflowing."""
_PLACES_AT_ONCE = 2048
"""Their ladders fit in a processor's cache."""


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
        firsts = range(0, max(counts.shape[1], 1), _PLACES_AT_ONCE)
        blocks = [slice(first, first + _PLACES_AT_ONCE) for first in firsts]
        parts = [_filter(counts[:, block], expected[:, block], pace) for block in blocks]
        by_period, chances = (np.hstack(own, dtype=float) for own in zip(*parts, strict=True))
        return cls(by_period, chances, pace)

    def ahead(self, days: float) -> Floats:
        """The mean level in this many days."""
        return 1 + (self.by_period[-1] - 1) * np.exp(
            -days * (self.pace.jumps_a_day + 1 / self.pace.memory_days)
        )

    def chance_above(self, level: float) -> Floats:
        return self.chances[level < _LEVELS].sum(axis=0)


def _filter(counts: Floats, expected: Floats, pace: Pace) -> tuple[np.ndarray, np.ndarray]:
    """`Levels.by_period` and `Levels.chances`, in single precision for speed."""
    opening, moves = _moves(pace)
    chances, by_period = np.repeat(opening, counts.shape[1], axis=1), np.empty(counts.shape, np.float32)
    for period, records in enumerate(np.stack([counts, expected], axis=1, dtype=np.float32)):
        if records[1].any():
            stays, arrives = moves[period]
            chances *= stays
            chances += arrives
            log_ratios = _LOG_LIKELIHOOD @ records
            log_ratios -= log_ratios.max(axis=0)
            chances *= np.exp(np.maximum(log_ratios, _LEAST_LOG_RATIO, out=log_ratios), out=log_ratios)
            chances /= chances.sum(axis=0)
        by_period[period] = -_LOG_LIKELIHOOD[:, 1] @ chances
    return by_period, chances


@cache
def _moves(pace: Pace) -> tuple[np.ndarray, list[tuple[np.float32, np.ndarray]]]:
    """The levels' chances before any event. Then by period, the chance of no move, and of a move to each level."""
    usual, odd, jumped = map(_ladder_chances, (pace.sd, tuning.ODD_LOG_SD, tuning.JUMP_LOG_SD))
    wandered = (1 - tuning.ODD_SHARE) * usual + tuning.ODD_SHARE * odd
    lately_jumped, moves = pace.jumps_a_day * pace.memory_days, []
    for days in -np.diff(PERIOD_AGES):
        no_jump, no_wander = np.exp(-days * pace.jumps_a_day), np.exp(-days / pace.memory_days)
        arrives = no_jump * (1 - no_wander) * wandered + (1 - no_jump) * jumped
        moves.append((np.float32(no_jump * no_wander), arrives[:, None].astype(np.float32)))
    opening = (wandered + lately_jumped * jumped) / (1 + lately_jumped)
    return opening[:, None].astype(np.float32), moves


def _ladder_chances(log_sd: float) -> Floats:
    """A log-normal level with mean 1."""
    chances = np.exp(-0.5 * (_LOG_LEVELS / log_sd + log_sd / 2) ** 2) * np.gradient(_LOG_LEVELS)
    return chances / chances.sum()
