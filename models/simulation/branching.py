"""The compiled heart of the simulator: clusters grown in time order.

Each incident is given its number of offspring at birth, and they wait in a pool. Their delays are
exponential, so all have the same hazard: the next comes at rate β × the pool's size, and is any one of
them with equal chance. That is the exact cluster construction, with no sorting left to do.
"""

import numpy as np
from numba import njit

from darkfigure.models.arrays import Bools, Floats, Ints
from darkfigure.models.numerics.random_numbers import exponential, normal, uniform

UNTRIGGERED = -1
FROM_HISTORY = -2
"""The parent of an offspring of the history's k-th incident is FROM_HISTORY − k."""
OUT_OF_ROOM = -1


@njit(cache=True, nogil=True, error_model="numpy")
def grow_times(
    state: np.uint64,
    background_rate: float,
    decay_per_day: float,
    offspring_cdf: Floats,
    span: tuple[float, float, float],
    first_events: int,
    inherited: Ints,
    inherited_ends: Ints,
    profile: Floats,
    step_days: float,
    t: Floats,
    parent: Ints,
    stream_ends: Ints,
) -> int:
    """Fills the arrays with one stream after another, and returns how many incidents, or OUT_OF_ROOM.

    `span` is when clusters start, when they stop starting, and when all stops. A stream also stops at
    `first_events` incidents from t = 0 on. Its pool starts with its slice of `inherited`.
    An empty `parent` means that no family tree is needed.
    """
    start, last_root, end = span
    with_family, room = len(parent) > 0, len(t)
    pool = np.empty(room + len(offspring_cdf) + 4 if with_family else 0, dtype=np.int32)
    cdf0, cdf1, cdf2, cdf3 = offspring_cdf[0], offspring_cdf[1], offspring_cdf[2], offspring_cdf[3]
    count, days_each = 0, 1 / decay_per_day
    for stream in range(len(stream_ends)):
        first = inherited_ends[stream - 1] if stream else 0
        waiting = inherited_ends[stream] - first
        if waiting >= room:
            return OUT_OF_ROOM
        for slot in range(waiting if with_family else 0):
            pool[slot] = inherited[first + slot]
        now, left = start, first_events
        step = int(np.floor(start / step_days))
        # The background's rate is constant until `change`. All waits are memoryless, so one that passes it
        # is simply drawn again from there.
        while now < end and left > 0:
            rate, change = 0.0, end
            if now < last_root:
                rate = background_rate * profile[step % len(profile)]
                step += 1
                change = min(step * step_days, last_root) if len(profile) > 1 else last_root
            roots = rate * days_each
            while left > 0:
                wait, state = exponential(state)
                now += wait * days_each / (roots + waiting)
                if not now < change:
                    now = change
                    break
                if count >= room or waiting >= room:
                    return OUT_OF_ROOM
                t[np.uint64(count)] = now
                pick, state = uniform(state)
                pick *= roots + waiting
                is_child = pick < waiting
                chance, state = uniform(state)
                children = (chance > cdf0) + (chance > cdf1) + (chance > cdf2) + (chance > cdf3)
                if chance > cdf3:
                    while chance > offspring_cdf[children]:
                        children += 1
                if with_family:
                    # An untriggered incident takes itself from the pool's end, and four slots are written
                    # blind: both spare a branch that no processor can predict.
                    pool[np.uint64(waiting)] = UNTRIGGERED
                    chosen, last = np.uint64(min(int(pick), waiting)), np.uint64(waiting - is_child)
                    parent[np.uint64(count)], pool[chosen] = pool[chosen], pool[last]
                    for slot in range(4):
                        pool[last + np.uint64(slot)] = count
                    for slot in range(4, children):
                        pool[last + np.uint64(slot)] = count
                waiting += children - is_child
                count += 1
                left -= now >= 0
        stream_ends[stream] = count
    return count


@njit(cache=True, nogil=True, error_model="numpy")
def grow_times_by_term(
    state: np.uint64,
    background_rate: float,
    decay_per_day: Floats,
    term_cdf: Floats,
    offspring_cdf: Floats,
    span: tuple[float, float, float],
    first_events: int,
    inherited: Ints,
    inherited_term: Ints,
    inherited_ends: Ints,
    profile: Floats,
    step_days: float,
    t: Floats,
    parent: Ints,
    term: Ints,
    stream_ends: Ints,
) -> int:
    """`grow_times` for a kernel of several terms, each with a pool of its own. Also fills in each one's `term`.

    `term_cdf` and `offspring_cdf` have a row for each group of terms whose number of offspring is drawn as one.
    It stands apart because the choice of a pool would slow the loop of one term by more than a tenth.
    """
    start, last_root, end = span
    terms, room, count = len(decay_per_day), len(t), 0
    pools, waiting = np.empty((terms, room), dtype=np.int32), np.zeros(terms, dtype=np.int64)
    for stream in range(len(stream_ends)):
        first = inherited_ends[stream - 1] if stream else 0
        if inherited_ends[stream] - first >= room:
            return OUT_OF_ROOM
        waiting[:] = 0
        for heir in range(first, inherited_ends[stream]):
            k = inherited_term[heir]
            pools[k, waiting[k]] = inherited[heir]
            waiting[k] += 1
        now, left, step = start, first_events, int(np.floor(start / step_days))
        while now < end and left > 0:
            rate, change = 0.0, end
            if now < last_root:
                rate = background_rate * profile[step % len(profile)]
                step += 1
                change = min(step * step_days, last_root) if len(profile) > 1 else last_root
            while left > 0:
                hazard = rate
                for k in range(terms):
                    hazard += decay_per_day[k] * waiting[k]
                wait, state = exponential(state)
                now += wait / hazard
                if not now < change:
                    now = change
                    break
                if count >= room:
                    return OUT_OF_ROOM
                pick, state = uniform(state)
                pick *= hazard
                t[count], parent[count], term[count] = now, UNTRIGGERED, 0
                for k in range(terms):
                    if pick < decay_per_day[k] * waiting[k]:
                        waiting[k] -= 1
                        chosen = min(int(pick / decay_per_day[k]), waiting[k])
                        parent[count], term[count], pools[k, chosen] = (
                            pools[k, chosen],
                            k,
                            pools[k, waiting[k]],
                        )
                        break
                    pick -= decay_per_day[k] * waiting[k]
                for group in range(len(term_cdf)):
                    chance, state = uniform(state)
                    children = 0
                    while chance > offspring_cdf[group, children]:
                        children += 1
                        share, state = uniform(state)
                        k = 0
                        while k < terms - 1 and share > term_cdf[group, k]:
                            k += 1
                        if waiting[k] >= room:
                            return OUT_OF_ROOM
                        pools[k, waiting[k]] = count
                        waiting[k] += 1
                count += 1
                left -= now >= 0
        stream_ends[stream] = count
    return count


@njit(cache=True, nogil=True)
def place_offspring(
    state: np.uint64, parent: Ints, term: Ints, spread_km: Floats, before: int, x: Floats, y: Floats
) -> None:
    """`x` and `y` hold the history's places reversed, the untriggered incidents' places up to `before`, and
    then room for every incident. All sources lie in one array so that choosing one needs no branch.

    `term` may be empty when the kernel has only one.
    """
    root = 0
    for i in range(len(parent)):
        root += parent[i] == UNTRIGGERED
    history = before - root
    root = history
    for i in range(len(parent)):
        source = np.int64(parent[i])
        is_root, is_heir = source == UNTRIGGERED, source < UNTRIGGERED
        at = np.uint64(is_root * root + is_heir * (history + 1 + source) + (source >= 0) * (before + source))
        root += is_root
        u, state = normal(state)
        v, state = normal(state)
        scatter = spread_km[np.uint64(term[i] if len(term) else 0)] * (1 - is_root)
        x[np.uint64(before + i)], y[np.uint64(before + i)] = x[at] + scatter * u, y[at] + scatter * v


@njit(cache=True, nogil=True)
def report(
    state: np.uint64, t: Floats, district: Ints, changes: Floats, chances: Floats, reported: Bools
) -> None:
    """`chances[period, district + 1]`, where the first column is for outside. Nothing before 0 is reported."""
    period = 0
    for i in range(len(t)):
        if len(changes):
            while period > 0 and t[i] < changes[period - 1]:
                period -= 1
            while period < len(changes) and t[i] >= changes[period]:
                period += 1
        draw, state = uniform(state)
        column = np.uint64(district[i] + 1 if len(district) else 1)
        reported[i] = (draw < chances[np.uint64(period), column]) & (t[i] >= 0)


@njit(cache=True, nogil=True)
def find_roots(parent: Ints) -> Ints:
    """For each incident, the first of its cluster. Parents come before their offspring."""
    root = np.arange(len(parent))
    for i in range(len(parent)):
        if parent[i] >= 0:
            root[i] = root[parent[i]]
    return root
