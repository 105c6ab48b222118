"""The compiled heart of the simulator: clusters grown in time order.

Each incident is given its Poisson number of offspring at birth, and they wait in a pool. Their delays are
exponential, so all have the same hazard: the next comes at rate β × the pool's size, and is any one of
them with equal chance. That is the exact cluster construction, with no sorting left to do.
"""

import numpy as np
from numba import njit

from darkfigure.models.arrays import Floats, Ints

UNTRIGGERED = -1
FROM_HISTORY = -2
OUT_OF_ROOM = -1


@njit(cache=True, nogil=True, error_model="numpy")
def grow_streams(
    rng: np.random.Generator,
    rates: tuple[float, float, float, float],
    offspring_cdf: Floats,
    span: tuple[float, float, float],
    first_events: int,
    history: Floats,
    components: Floats,
    keep: Floats,
    alias: Ints,
    profile: Floats,
    step_days: float,
    t: Floats,
    x: Floats,
    y: Floats,
    parent: Ints,
    stream_ends: Ints,
) -> int:
    """Fills the arrays with one stream after another, and returns how many incidents, or OUT_OF_ROOM.

    `span` is when clusters start, when they stop starting, and when all stops. A stream also stops at
    `first_events` incidents from t = 0 on. `history` has rows of (x, y, offspring still expected).
    Empty `x` and `y` mean times alone, and an empty `parent` means that no family tree is kept.
    """
    background_rate, _, decay_per_day, spread_km = rates
    start, last_root, end = span
    located, with_family, room = len(x) > 0, len(parent) > 0, len(t)
    pool = np.empty(room + len(offspring_cdf) + 4, dtype=np.int32)
    cdf0, cdf1, cdf2, cdf3 = offspring_cdf[0], offspring_cdf[1], offspring_cdf[2], offspring_cdf[3]
    count = 0
    for stream in range(len(stream_ends)):
        waiting = 0
        for past in range(len(history)):
            for _child in range(rng.poisson(history[past, 2])):
                if waiting >= room:
                    return OUT_OF_ROOM
                pool[waiting] = FROM_HISTORY - past
                waiting += 1
        now, left = start, first_events
        next_root, root_is_due = start, True
        while left > 0:
            if root_is_due:
                mass = rng.standard_exponential() / background_rate
                if len(profile) == 1:
                    next_root += mass
                else:
                    next_root = _advance(next_root, mass, profile, step_days, last_root)
                if not next_root < last_root:
                    next_root = np.inf
            next_child = now + rng.standard_exponential() / (decay_per_day * waiting) if waiting else np.inf
            root_is_due = next_root <= next_child
            now = min(next_root, next_child)
            if not now < end:
                break
            if count >= room or waiting >= room:
                return OUT_OF_ROOM

            source = UNTRIGGERED
            if root_is_due:
                if located:
                    slot = rng.random() * len(keep)
                    k = int(slot)
                    k = k if slot - k < keep[k] else alias[k]
                    if components.shape[1] == 3:
                        x[count] = components[k, 0] + components[k, 2] * rng.standard_normal()
                        y[count] = components[k, 1] + components[k, 2] * rng.standard_normal()
                    else:
                        u, v = rng.random(), rng.random()
                        u, v = min(u, v), abs(u - v)
                        x[count] = components[k, 0] + u * components[k, 2] + v * components[k, 4]
                        y[count] = components[k, 1] + u * components[k, 3] + v * components[k, 5]
            else:
                if located or with_family:
                    chosen = int(rng.random() * waiting)
                    source, pool[chosen] = pool[chosen], pool[waiting - 1]
                waiting -= 1
                if located:
                    if source >= 0:
                        from_x, from_y = x[source], y[source]
                    else:
                        from_x, from_y = history[FROM_HISTORY - source, 0], history[FROM_HISTORY - source, 1]
                    x[count] = from_x + spread_km * rng.standard_normal()
                    y[count] = from_y + spread_km * rng.standard_normal()
            t[count] = now
            if with_family:
                parent[count] = max(source, FROM_HISTORY)

            # The first four slots are written blind, which spares a branch that no processor can predict.
            chance = rng.random()
            pool[waiting] = pool[waiting + 1] = pool[waiting + 2] = pool[waiting + 3] = count
            children = (chance > cdf0) + (chance > cdf1) + (chance > cdf2) + (chance > cdf3)
            if chance > cdf3:
                while chance > offspring_cdf[children]:
                    pool[waiting + children] = count
                    children += 1
            waiting += children
            count += 1
            left -= now >= 0
        stream_ends[stream] = count
    return count


@njit(cache=True, nogil=True, error_model="numpy")
def _advance(now: float, mass: float, profile: Floats, step_days: float, end: float) -> float:
    """The time at which the profile's integral from `now` reaches `mass`."""
    step = int(np.floor(now / step_days))
    while now < end:
        level = profile[step % len(profile)]
        step += 1
        held = (step * step_days - now) * level
        if mass < held:
            return now + mass / level
        mass -= held
        now = step * step_days
    return np.inf


@njit(cache=True, nogil=True)
def find_roots(parent: Ints) -> Ints:
    """For each incident, the first of its cluster. Parents come before their offspring."""
    root = np.arange(len(parent))
    for i in range(len(parent)):
        if parent[i] >= 0:
            root[i] = root[parent[i]]
    return root


@njit(cache=True, nogil=True)
def merge_into(out: Floats, own: Floats, visitors: Floats, places: Ints) -> None:
    """Writes `own` to `out`, with `visitors[k]` put in before `own[places[k]]`."""
    taken = 0
    for k in range(len(places) + 1):
        until = places[k] if k < len(places) else len(own)
        source, target = own[taken:until], out[taken + k : until + k]
        for i in range(len(source)):
            target[i] = source[i]
        if k < len(places):
            out[until + k] = visitors[k]
        taken = until
