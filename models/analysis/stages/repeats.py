"""A fit's near-repeat table and its chains."""

from dataclasses import replace

import numpy as np

from darkfigure.models import registry
from darkfigure.models.arrays import Ints
from darkfigure.models.checks.bursts import find_bursts
from darkfigure.models.checks.chains import link_events
from darkfigure.models.checks.jitter import jittered_times
from darkfigure.models.checks.knox import near_repeats
from darkfigure.models.kernels.process import Process
from darkfigure.models.outcome import Chains
from darkfigure.models.records.events import Events
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rounding import Addresses
from darkfigure.models.results import Estimates
from darkfigure.models.results.contagion import NearRepeats
from darkfigure.models.run import Run
from darkfigure.models.specs.base import ModelSpec
from darkfigure.models.specs.hawkes import HawkesSpec


def describe_repeats(
    observation: Observation, events: Events | None, model: ModelSpec, estimates: Estimates, run: Run
) -> tuple[NearRepeats | None, Chains | None]:
    """Both need places, and chains a `hawkes` kernel. Both leave out bursts, and count a row of several once."""
    if not (observation.located and registry.find_model(model.name).uses_places):
        return None, None
    Addresses.forget(observation)
    reference, in_burst = _references(observation, events), find_bursts(observation).excess
    original = _first_of_row(observation, events, reference)
    used = np.flatnonzero((original == np.arange(len(observation))) & ~in_burst)
    if len(used) < 4:
        return None, None
    run.progress(0.0, "counting near repeats")
    table = near_repeats(observation.take(used), run.rng("rates"))
    if not isinstance(model, HawkesSpec):
        return table, None

    run.progress(0.5, "finding chains")
    # Tied times get a random order, or events dated alike could never follow from each other.
    t = jittered_times(observation, run.rng("ties"))
    used = used[np.lexsort((t[used], observation.stream[used]))]
    rates = observation.chance[used] if estimates.describes == "all" else np.ones(len(used))
    links = link_events(replace(observation, t=t).take(used), Process.estimated(estimates).kernel, rates)

    chance, forerunner_chance = np.full((2, len(observation)), np.nan)
    forerunner, chain = np.full(len(observation), -1), np.arange(len(observation))
    chance[used], chain[used] = links.chance, used[links.chain]
    named = links.forerunner >= 0
    forerunner[used[named]] = used[links.forerunner[named]]
    forerunner_chance[used[named]] = links.forerunner_chance[named]
    return table, Chains(
        reference,
        chance[original],
        forerunner[original],
        forerunner_chance[original],
        chain[original],
        in_burst,
    )


def _references(observation: Observation, events: Events | None) -> list[str]:
    """A dataset that names no events has them numbered in its own order, from 1."""
    source = np.arange(len(observation)) if observation.source is None else observation.source
    if events is None or events.reference is None:
        return [str(index + 1) for index in source.tolist()]
    return [events.reference[index] for index in source.tolist()]


def _first_of_row(observation: Observation, events: Events | None, reference: list[str]) -> Ints:
    """For each event, the first with its reference and recorded time: itself, unless its row stands for several."""
    t = observation.t if events is None or observation.source is None else events.t[observation.source]
    original = np.arange(len(t))
    if len(set(reference)) < len(reference):
        first: dict[tuple[str, float], int] = {}
        keys = zip(reference, t.tolist(), strict=True)
        original[:] = [first.setdefault(key, index) for index, key in enumerate(keys)]
    return original
