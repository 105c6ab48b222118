"""Integrals over the time in which events could be recorded."""

from collections.abc import Callable

import numpy as np
from numba import njit

from darkfigure.models.arrays import Floats
from darkfigure.models.observation import Observation


def stream_ends(events: Observation) -> Floats:
    """With `first_events`, a stream's last incident may be unreported: about one gap after its last record."""
    if not events.first_events or not len(events):
        return np.full(events.stream_count, float(events.days))
    filled = np.diff(events.stream_starts) > 0
    last = events.t[events.stream_starts[1:][filled] - 1]
    unreported = 1 - len(events) / (events.first_events * events.stream_count)
    ends = np.full(events.stream_count, last.mean())
    ends[filled] = last + unreported * last.sum() / len(events) + events.time_resolution_days
    return np.minimum(ends, events.days)


def stream_days(events: Observation, until: Floats) -> Floats:
    """The days that all the streams together have run by each time, outages included."""
    ends = np.sort(stream_ends(events)) if events.first_events else np.full(events.stream_count, np.inf)
    ended = np.searchsorted(ends, until)
    return np.append(0.0, np.cumsum(ends))[ended] + until * (len(ends) - ended)


def usual_rates(events: Observation) -> Floats:
    """Each district's reporting rate, averaged over the window."""
    return events.reporting.period_days(0.0, events.days) / events.days @ events.reporting.rates


def recorded(cumulative: Callable[[Floats], Floats], events: Observation, edges: Floats) -> Floats:
    """The growth of `cumulative` (along its last axis) between ascending edges, outages left out."""
    reporting = events.reporting
    cuts = np.union1d(edges, np.clip(reporting.changes, edges[0], edges[-1]))
    growth = np.diff(cumulative(cuts)) * ~reporting.outage[reporting.period_at(cuts[:-1])]
    totals = np.concatenate([np.zeros((*growth.shape[:-1], 1)), np.cumsum(growth, axis=-1)], axis=-1)
    return np.diff(totals[..., np.searchsorted(cuts, edges)])


def offspring_between(events: Observation, weights: Floats, decay_per_day: float, edges: Floats) -> Floats:
    """The recordable offspring between edges, when event i has `weights[i]` in all."""
    opens = events.t + events.time_resolution_days
    if events.first_events:
        # What is still to come when a stream ends is taken back at that moment.
        ends = np.maximum(stream_ends(events)[events.stream], opens)
        weights = np.append(weights, -weights * np.exp(-decay_per_day * (ends - opens)))
        opens = np.append(opens, ends)
    order = np.argsort(opens, kind="stable")
    return recorded(lambda cuts: _born(opens[order], weights[order], decay_per_day, cuts), events, edges)


@njit(cache=True, nogil=True)
def _born(opens: Floats, weights: Floats, decay: float, until: Floats) -> Floats:
    """Σ wᵢ·(1 − exp(−β(t − opensᵢ))) over the kernels that are open by each t in `until`."""
    born = np.empty(len(until))
    opened, total, pending = 0, 0.0, 0.0
    for k in range(len(until)):
        if k:
            pending *= np.exp(-decay * (until[k] - until[k - 1]))
        while opened < len(opens) and opens[opened] < until[k]:
            total += weights[opened]
            exponent = decay * (until[k] - opens[opened])
            if exponent < 40:
                pending += weights[opened] * np.exp(-exponent)
            opened += 1
        born[k] = total - pending
    return born
