"""The Hawkes and Poisson models' simulator, as a `simulate` job calls it."""

from dataclasses import replace

import numpy as np

from darkfigure.models.backgrounds.maps import Background, constant_background, mixture_background
from darkfigure.models.backgrounds.masking import CELL_KM, without_addresses
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.matrix import read_types
from darkfigure.models.kernels.process import Process
from darkfigure.models.outcome import SimulatedEvents
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.rates import resolve_reporting
from darkfigure.models.run import Run
from darkfigure.models.simulation.simulator import Design, History, Simulator
from darkfigure.models.simulation.types import simulate_types
from darkfigure.models.specs.hawkes import BackgroundSpec, GaussianMixtureSpec, HawkesSpec, PoissonSpec
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.specs.simulation import SimulationSpec

_LEAST_SPREAD_KM = CELL_KM / 3


def simulate(
    blank: Observation, spec: JobSpec, run: Run, records: Observation | None = None
) -> SimulatedEvents:
    assert isinstance(spec.model, HawkesSpec | PoissonSpec)
    options = spec.simulation or SimulationSpec()
    if options.types:
        return _of_types(blank, spec, run, records)
    process = Process.read(
        spec.parameters or {}, isinstance(spec.model, HawkesSpec), blank.located, spec.components, options
    )
    history = (
        _history(records, process.kernel, run.rng("history"))
        if records and options.continue_dataset
        else None
    )
    background = _background(spec.model.background, blank, records, process.kernel)
    simulator = Simulator(background, blank.area, blank.reporting, run.limits.simulated_events)
    design = Design(blank.days, blank.stream_count, blank.first_events, options.burn_in_days, history)
    incidents = simulator.run(process, design, run.rng())

    kept = slice(np.searchsorted(incidents.t, 0.0), None) if blank.stream_count == 1 else incidents.t >= 0
    x, y = (incidents.x[kept], incidents.y[kept]) if blank.located else (None, None)
    stream = incidents.stream[kept] if spec.streams else None
    return SimulatedEvents(incidents.t[kept], x, y, incidents.reported[kept], stream)


def _of_types(blank: Observation, spec: JobSpec, run: Run, records: Observation | None) -> SimulatedEvents:
    """The types share one background."""
    assert isinstance(spec.model, HawkesSpec) and spec.simulation and spec.simulation.types
    (rates, matrix), names = read_types(spec), list(spec.simulation.types)
    background = _background(spec.model.background, blank, records, matrix.like_one_type)
    stated = [spec.reporting and spec.reporting.of_type(name) for name in names]
    simulators = [
        Simulator(
            background,
            blank.area,
            resolve_reporting(own, blank.area, blank.timeline),
            run.limits.simulated_events,
        )
        for own in stated
    ]
    streams = simulate_types(simulators, rates, matrix, blank.days, spec.simulation.burn_in_days, run.rng())
    t, x, y, reported = (
        np.concatenate([getattr(own, name) for own in streams]) for name in ("t", "x", "y", "reported")
    )
    category, kept = np.repeat(names, [len(own) for own in streams]), np.argsort(t)[np.count_nonzero(t < 0) :]
    return SimulatedEvents(t[kept], x[kept], y[kept], reported[kept], category=category[kept])


def _background(
    spec: BackgroundSpec, blank: Observation, records: Observation | None, kernel: Kernel
) -> Background:
    """With no records to learn from, a learned background is constant."""
    if isinstance(spec, GaussianMixtureSpec) and blank.area:
        return mixture_background(spec, blank.area)
    if spec.name != "learned" or records is None:
        return constant_background(blank.area)
    # Imported here because learning brings in more of scipy than a plain simulation should wait for.
    from darkfigure.models.backgrounds.learned import BackgroundLearner

    # Busy periods would tell when real events happened, and would not come back on the same dates.
    learner = BackgroundLearner(records, busy_periods=False)
    learned = learner.learn(kernel)
    if blank.area:
        learned = without_addresses(learned, learner.events, blank.area)
    return _repeating(learned, blank.timeline.origin - records.timeline.origin)


def _repeating(learned: Background, start_days: float) -> Background:
    """From `start_days` on. Whole weeks repeat, so that each weekday keeps its place past the records' end."""
    week, local = round(7 / learned.step_days), learned.local
    weeks, shift = len(learned.profile) // week, round(start_days / learned.step_days)
    if local:
        local = local._replace(by_week=local.by_week[:weeks], start_days=shift * learned.step_days)
    profile = learned.profile[: weeks * week] if weeks else learned.profile
    return replace(learned, profile=np.roll(profile, -shift), local=local)


def _history(records: Observation, kernel: Kernel, rng: np.random.Generator) -> History:
    """Under a kernel narrower than a block, offspring would mark their real parents, so those are moved first."""
    x, y = records.x, records.y
    if kernel.terms.spread_km.min(initial=np.inf) < _LEAST_SPREAD_KM:
        x, y = ((np.floor(v / CELL_KM) + rng.random(len(v))) * CELL_KM for v in (x, y))
    return History(records.t - records.days, x, y)
