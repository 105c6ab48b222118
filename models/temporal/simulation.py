"""What the `simulate` jobs of both models share: reading the parameters, and running the streams."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError, suggest
from darkfigure.models.outcome import SimulatedEvents
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.specs.job import JobSpec
from darkfigure.models.specs.simulation import SimulationSpec
from darkfigure.models.specs.temporal import TemporalModelSpec
from darkfigure.models.temporal.background import Background
from darkfigure.models.temporal.drift import Belief, Drift
from darkfigure.models.temporal.kernels import Kernel
from darkfigure.models.temporal.links import Link
from darkfigure.models.temporal.terms import Terms, wave_names
from darkfigure.models.temporal.thinning import MOST_IN_REACH, simulate_paths

_CORE = ("background_rate", "branching_ratio", "decay_per_day")
_DRIFT = ("drift_sd", "drift_days")
_WAVE = re.compile(r"(daily|weekly|yearly)_(?:sin|cos)_([1-9]|1[0-9]|2[0-7])")
_CELLS_PER_DRIFT_TIME, _YEARLY_CELL_DAYS, _MOST_CELLS = 20, 1.0, 2_000_000
_LARGEST_WAVE, _LARGEST_DRIFT_SD = 10, 5


def read_parameters(given: Mapping[str, float], needed: Sequence[str], signed: bool) -> dict[str, float]:
    """Checks the common names, the background's optional ones, and the model's own `needed`."""
    known = [*_CORE, *needed, *_DRIFT, "daily_sin_1", "weekly_cos_1", "yearly_sin_1"]
    for name, value in given.items():
        wave = _WAVE.fullmatch(name)
        if name not in known and not (wave and (wave[1] != "weekly" or int(wave[2]) % 7)):
            raise InputError(f"Unknown parameter {name!r}. {suggest(name, known)}", "bad_parameters")
        if abs(value) > (
            most := _LARGEST_WAVE if wave else _LARGEST_DRIFT_SD if name == "drift_sd" else 1e12
        ):
            raise InputError(f"`{name}` can be at most {most:g} in size, and is {value:g}.", "bad_parameters")
        may_be_zero = (
            name in ("branching_ratio", "dispersion") or name.endswith("_sd") or name.startswith("noise")
        )
        if not (wave or (signed and name == "branching_ratio") or value > 0 or (value == 0 and may_be_zero)):
            raise InputError(f"`{name}` must be positive, and is {value:g}.", "bad_parameters")
    wanted = [*_CORE, *needed, *(_DRIFT if given.keys() & set(_DRIFT) else ())]
    if missing := [name for name in wanted if name not in given]:
        raise InputError(f"`parameters` needs {', '.join(missing)}.", "bad_parameters")
    return dict(given)


def simulate_streams(
    blank: Observation, spec: JobSpec, kernel: Kernel, link: Link, step_noise: Floats, run: Run
) -> SimulatedEvents:
    parameters, options, rng = spec.parameters or {}, spec.simulation or SimulationSpec(), run.rng()
    if options.continue_dataset or spec.days is None:
        raise InputError(
            f"`{spec.model.name}` simulates new streams for a number of `days`. Give `days` and leave out "
            "`continue_dataset`; to look ahead from a dataset, use a fit's forecast.",
            "bad_spec",
        )
    start, cap = -options.burn_in_days, run.limits.simulated_events
    assert isinstance(spec.model, TemporalModelSpec)
    log_cycle, dispersion = spec.model.cycle_scale == "log", float(parameters.get("dispersion", 0.0))
    stops_early = blank.first_events and not options.burn_in_days
    if not stops_early and parameters["background_rate"] * (spec.days - start) * blank.stream_count > cap:
        raise _too_many(f"the cap of {cap:,} events")
    streams, room = [], cap
    for index in range(blank.stream_count):
        run.progress(index / blank.stream_count, "simulating")
        background = _background(parameters, log_cycle, blank.timeline.origin, start, spec.days, rng)
        most = min(room + 1, (blank.first_events if stops_early else None) or room + 1)
        times, _ = simulate_paths(
            np.empty(0), background, kernel, link, step_noise, 1, most, rng, dispersion, (0.0, 0.0)
        )
        if (room := room - len(times)) < 0:
            raise _too_many(f"the cap of {cap:,} events")
        if len(kernel.heights) and np.sum(times > times[-1:] - kernel.reach_days) > MOST_IN_REACH:
            raise _too_many(
                f"the {MOST_IN_REACH:,} events that can be within one kernel, unless it is exponential"
            )
        streams.append(times[times >= 0][: blank.first_events])
    t = np.concatenate(streams)
    reported = rng.random(len(t)) < blank.reporting.chance_at(t, np.zeros(len(t), dtype=np.int32))
    stream = np.repeat(np.arange(len(streams)), [len(times) for times in streams]) if spec.streams else None
    return SimulatedEvents(t, None, None, reported, stream)


def _too_many(limit: str) -> InputError:
    return InputError(
        f"This simulation passes {limit}. With a `branching_ratio` of 1 or more, or any positive one under the "
        "`exp` link, the process can grow without bound. Use fewer days or lower rates.",
        "too_many_events",
    )


def _background(
    parameters: Mapping[str, float],
    log_cycle: bool,
    origin: float,
    start: float,
    end: float,
    rng: np.random.Generator,
) -> Background:
    """Scaled so that its mean over the run is `background_rate`, which is what a fit reports."""
    waves = [(wave[1], int(wave[2])) for name in parameters if (wave := _WAVE.fullmatch(name))]
    weekly = np.unique([turns * (7 if kind == "daily" else 1) for kind, turns in waves if kind != "yearly"])
    yearly = np.unique([turns for kind, turns in waves if kind == "yearly"])
    cell_days = min(
        parameters.get("drift_days", np.inf) / _CELLS_PER_DRIFT_TIME,
        _YEARLY_CELL_DAYS if len(yearly) else np.inf,
    )
    cells = int(np.clip(np.ceil((end - start) / cell_days), 1, _MOST_CELLS))
    terms = Terms(
        origin + start,
        end - start,
        weekly.astype(int),
        yearly.astype(int),
        False,
        np.full(cells, 1 / cells),
        log_cycle,
    )
    shape = terms.shape(np.array([parameters.get(name, 0.0) for name in wave_names(terms)]))
    levels = shape.cells
    if drift_sd := parameters.get("drift_sd"):
        drift = Drift(0.0, drift_sd, float(np.exp(-terms.cell_days / parameters["drift_days"])))
        levels = levels * np.exp(drift.path(Belief(0.0, drift_sd**2), cells, rng))
    cycle = shape.cycle._replace(phase_days=float(origin % shape.cycle.period_days))
    rates = parameters["background_rate"] * levels / levels.mean()
    return Background(np.linspace(start, end, cells + 1), rates, np.ones(cells, dtype=bool), cycle)
