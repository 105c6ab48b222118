"""How many events each generation adds to a forecast's window, by the renewal equation on steps of time."""

from dataclasses import dataclass

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.estimators.gp_hawkes.lattice import middles, overlap

LARGEST_BRANCHING = 0.98
"""A forecast scales a stronger trigger down to this, since it would grow without bound."""
_STEPS, _PARENTS_A_STEP = 32, 16
_MOST_GENERATIONS = 400
_NEGLIGIBLE = 1e-5

Steps = tuple[Floats, Floats]
"""A step function: its edges, and a value between each two."""


@dataclass(frozen=True)
class Cascade:
    from_background: Floats
    """By generation, from 0. Generation 0 is the background itself, which is not counted here."""
    from_history: Floats
    """Generation 0 is the history's direct offspring."""
    triggered: Floats
    """The sum of both, for each posterior draw."""
    extra_variance: float
    """What clustering adds to the Poisson variance of the window's count."""


def cascade(times: tuple[float, float, float], background: Steps, history: Steps, trigger: Steps) -> Cascade:
    """`times` are the end of the history, and the window's start and end.

    `background` holds events a day by draw, `history` the mean offspring a day by parent, and `trigger` the
    offspring in each span of lag by draw.
    """
    now, start, end = times
    edges = np.union1d(np.linspace(now, start, _STEPS + 1), np.linspace(start, end, _STEPS + 1))
    in_window = (middles(edges) >= start).astype(float)
    lag_edges, by_lag = trigger
    branching = np.maximum(by_lag.sum(axis=1), np.finfo(float).tiny)
    by_lag = by_lag * np.minimum(LARGEST_BRANCHING / branching, 1)[:, None]
    transfer = np.tensordot(by_lag, _transfer_by_lag(edges, lag_edges), axes=1)

    fresh = background[1] @ overlap(background[0], edges)
    pending = np.einsum("pl,pls->s", history[1], overlap(history[0], edges))
    generation = np.stack([fresh, np.outer(branching / branching.mean(), pending)], axis=1)
    by_step, counts = np.zeros(len(in_window)), []
    for _ in range(_MOST_GENERATIONS):
        by_step += generation.sum(axis=1).mean(axis=0)
        counts.append(generation @ in_window)
        if generation.sum() / len(generation) < _NEGLIGIBLE * by_step.sum():
            break
        generation = generation @ transfer
    by_generation = np.array(counts)
    by_generation[0, :, 0] = 0

    # An event's surprise moves the count by itself and by its expected descendants in the window.
    reach = np.linalg.solve(np.eye(len(in_window)) - transfer.mean(axis=0), in_window)
    extra_variance = max(float(by_step @ (reach**2 - in_window)), 0.0)
    from_background, from_history = by_generation.mean(axis=1).T
    return Cascade(from_background, from_history, by_generation.sum(axis=(0, 2)), extra_variance)


def _transfer_by_lag(edges: Floats, lag_edges: Floats) -> Floats:
    """[lag, i, j]: the share of the offspring at that lag, of a parent anywhere in step i, that is in step j."""
    positions = (np.arange(_PARENTS_A_STEP) + 0.5) / _PARENTS_A_STEP
    parents = edges[:-1, None] + np.diff(edges)[:, None] * positions
    shares = overlap(parents[..., None] + lag_edges, edges).mean(axis=1) / np.diff(lag_edges)[:, None]
    return shares.transpose(1, 0, 2)
