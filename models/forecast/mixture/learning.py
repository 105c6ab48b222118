"""Learns the forecaster by how well each later event is foreseen from the events before it."""

from dataclasses import replace

import numpy as np

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.forecast import tuning
from darkfigure.models.forecast.mixture.forecaster import Forecaster
from darkfigure.models.forecast.mixture.local_cycles import choose_layers
from darkfigure.models.forecast.mixture.past import Past, as_targets
from darkfigure.models.forecast.mixture.replays import with_replays
from darkfigure.models.forecast.mixture.scales import Scales
from darkfigure.models.forecast.mixture.terms import level_integrals, terms_at
from darkfigure.models.forecast.mixture.wander import learn_wander
from darkfigure.models.forecast.mixture.weights import fit_weights
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run


def learn_forecaster(observation: Observation, run: Run, in_burst: Bools) -> Forecaster:
    """`in_burst` marks the events that brief bursts and the calendar added, which are forgotten."""
    bursts = np.column_stack([observation.t, observation.x, observation.y])[in_burst]
    observation = observation.take(~in_burst) if in_burst.any() else observation
    area, resolution = observation.study_area, observation.time_resolution_days
    start, chosen, sampled_share = _choose_targets(observation)
    layers, local_factors = choose_layers(observation, chosen)
    past, scales = Past.of(observation, layers, bursts), Scales.suiting(observation)
    memory, clock = past.recall(observation, delay=resolution)
    opening, closing = clock.cumulative(np.array([start, observation.days]))
    opening_rate = len(observation) / closing

    targets = as_targets(observation, chosen, clock)
    terms = terms_at(
        targets, memory, area, scales, scales.bandwidths_km, opening_rate, run.step("terms", 0.0, 0.6)
    )
    exposure = level_integrals(memory.own, np.array([opening, closing]), scales, opening_rate)[0]
    weights = fit_weights(
        terms.with_local_cycles(past.local_cycles.normalised(local_factors, targets.t), scales),
        np.maximum(exposure * sampled_share, 1.0),
        scales.level_ages,
        area.km2,
        run.step("weights", 0.6, 0.8),
    )

    block = max(min(1.0, (observation.days - start) / tuning.FEWEST_BLOCKS), resolution)
    edges = np.append(np.arange(start, observation.days - block / 2, block)[:100_000], observation.days)
    expected = level_integrals(memory.own, clock.cumulative(edges), scales, opening_rate) @ weights.by_age
    dispersion = _dispersion(np.diff(np.searchsorted(memory.own.t, edges - resolution / 2)), expected)
    forecaster = Forecaster(past, scales, weights, opening_rate / observation.stream_count, dispersion)
    if observation.stream_count == 1 and not observation.first_events and resolution <= 1:
        levels = scales, forecaster.cascade, opening_rate, dispersion
        forecaster = replace(forecaster, wander=learn_wander(memory.own, clock, observation.days, *levels))
    if observation.stream_count > 1:
        return forecaster
    return with_replays(forecaster, observation, run.step("replays", 0.8, 1.0))


def _choose_targets(observation: Observation) -> tuple[float, np.ndarray, float]:
    """The later events, whose history is most like a forecast's: when they start, a sample, and its share."""
    order = np.argsort(observation.t, kind="stable")
    wanted = max(min(0.75 * len(order), tuning.AMPLE_TARGETS), len(order) / 3)
    start = float(observation.t[order[-int(np.ceil(wanted))]])
    later = order[observation.t[order] >= start]
    chosen = later[np.linspace(0, len(later) - 1, min(len(later), tuning.MOST_TARGETS)).round().astype(int)]
    return start, chosen, len(chosen) / len(later)


def _dispersion(counts: np.ndarray, expected: Floats) -> float:
    """How much wider the surprises were than the model allows for, from ties, bursts and weather."""
    return max(float(np.sum((counts - expected) ** 2) / max(counts.sum(), 1)), 1.0)
