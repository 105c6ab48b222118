"""A fit's near-repeat table, its chains, and the sprees among them."""

from dataclasses import replace

import numpy as np

from darkfigure.models import registry
from darkfigure.models.checks.bursts import describe_crowd
from darkfigure.models.checks.chains import link_events
from darkfigure.models.checks.jitter import jittered_times
from darkfigure.models.checks.knox import near_repeats
from darkfigure.models.kernels.process import Process
from darkfigure.models.outcome import Chains
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Estimates
from darkfigure.models.results.contagion import NearRepeats, Sprees
from darkfigure.models.run import Run
from darkfigure.models.specs.base import ModelSpec
from darkfigure.models.specs.hawkes import HawkesSpec
from darkfigure.models.study import Study

_RUN_EVENTS, _MUCH, _LISTED_RUNS = 5, 0.25, 10
"""Even contagion of 0.3, half of it reported, puts under a tenth of its repeats in runs of five."""


def describe_repeats(
    study: Study, model: ModelSpec, estimates: Estimates, run: Run
) -> tuple[NearRepeats | None, Chains | None]:
    """Both need places, and chains a `hawkes` kernel. Both leave out bursts, and count a row of several once."""
    observation = study.observation
    if not (observation.located and registry.find_model(model.name).uses_places):
        return None, None
    original, in_burst = study.first_of_row, study.bursts.excess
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
        study.references,
        chance[original],
        forerunner[original],
        forerunner_chance[original],
        chain[original],
        in_burst,
    )


def describe_sprees(observation: Observation, estimates: Estimates, chains: Chains | None) -> Sprees | None:
    """None unless incidents clearly differ in how contagious they are, and the chains show it."""
    dispersion = estimates.derived.get("dispersion")
    if chains is None or dispersion is None or not dispersion.low:
        return None
    sizes = np.bincount(chains.chain)
    runs = np.flatnonzero(sizes >= _RUN_EVENTS)
    share = np.sum(sizes[runs] - 1) / max(np.sum(np.maximum(sizes - 1, 0)), 1)
    if share < _MUCH:
        return None
    largest = runs[np.argsort(-sizes[runs], kind="stable")[:_LISTED_RUNS]]
    described = [describe_crowd(observation, np.flatnonzero(chains.chain == run)) for run in largest]
    return Sprees(share=share, least_events=_RUN_EVENTS, count=len(runs), largest=described)
