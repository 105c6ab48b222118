"""What else a finished fit can do: simulate its process, and score later events."""

from typing import Any

import numpy as np

from darkfigure.models.analysis.stages.fitting import resolve_method, restore_predictor
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.analysis.stored_fit import earlier_fit, inherit, observe_newer
from darkfigure.models.checks.holdout import score_holdout
from darkfigure.models.errors import InputError
from darkfigure.models.kernels.process import Process
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Estimates, Holdout, Result
from darkfigure.models.results.base import Moment
from darkfigure.models.specs.job import JobSpec, parse_spec

_BURN_IN_CLUSTER_LIVES, _LONGEST_BURN_IN_DAYS = 6, 1000.0


def simulation_spec(result: Result, inputs: Inputs, days: float, seed: int) -> dict[str, Any]:
    """A `simulate` job of the fitted process in full flow, on the fit's own records and selection.

    A fit of the reported events alone gives reported events alone.
    """
    if (estimates := result.estimates) is None:
        raise InputError("Only a job of kind fit has a process to simulate.", "bad_fit")
    fitted = result.provenance.spec
    spec = {key: fitted.get(key) for key in ("model", "select", "districts_from")} | {
        "kind": "simulate",
        "days": days,
        "seed": seed,
    }
    spec["reporting"] = fitted.get("reporting") if estimates.describes == "all" else None
    values = {name: estimate.value for name, estimate in estimates.parameters.items()}
    if result.capacity and result.capacity.kl_weight is None:
        # Measured noise is a gamma factor on the kernel, which a simulation takes as its variance.
        del values["noise_per_day"], values["noise_decay_per_day"]
        mass_sd = estimates.derived["kernel_mass_sd"].value
        values["dispersion"] = (mass_sd / values["branching_ratio"]) ** 2 if mass_sd else 0.0
    options: dict[str, Any] = {"located": bool(result.data and result.data.area_km2)}
    if fitted["model"]["name"] != "hawkes":
        return spec | {"parameters": values, "simulation": options}

    rate, kernel = Process.estimated(estimates)
    options["burn_in_days"] = min(_BURN_IN_CLUSTER_LIVES * kernel.cascade.life_days, _LONGEST_BURN_IN_DAYS)
    if estimates.branching_matrix:
        job = parse_spec(fitted)
        options["types"] = _types(estimates, observe(inputs, job)[0])
        spec["select"] = fitted["select"] | {"types": None, "categories": job.select.all_categories}
    names = ("branching_ratio", "decay_per_day", "spread_km")
    components = [dict(zip(names, row, strict=True)) for row in np.array(kernel.terms).T.tolist()]
    parameters = {"background_rate": rate}
    if kernel.dispersion:
        parameters["dispersion"], options["uneven_within_days"] = (
            kernel.dispersion,
            estimates.uneven_within_days,
        )
    return spec | {"parameters": parameters, "components": components, "simulation": options}


def _types(estimates: Estimates, observation: Observation) -> dict[str, Any]:
    assert observation.types is not None
    names = observation.types.names
    matrix = np.reshape([entry.value for entry in estimates.branching_matrix or []], (len(names), len(names)))
    incidents = np.array([own.implied_incidents for own in observation.by_type()])
    untriggered = np.maximum(incidents - incidents @ matrix, 1.0)
    return {
        name: {"share": share, "offspring": dict(zip(names, row, strict=True))}
        for name, share, row in zip(names, untriggered.tolist(), matrix.tolist(), strict=True)
    }


def score_later(inputs: Inputs, spec: JobSpec, first: Moment) -> Holdout:
    """Scores the events after the earlier fit's window, from the day of `first` if that is later.

    `spec` is that of a `forecast` job on these inputs. Events before the scored ones serve as their history.
    """
    earlier, (observation, _) = earlier_fit(inputs), observe_newer(inputs, spec)
    assert earlier.result.data is not None
    spec, timeline = inherit(spec, earlier), observation.timeline
    opening = (
        np.floor(timeline.clock.parse(first)) if timeline.clock.calendar else timeline.clock.parse(first)
    )
    start = max(timeline.parse(earlier.result.data.end), opening - timeline.origin)
    if not (observation.t >= start).any():
        raise InputError(
            f"None of these events comes after the fit's window, which ends at {earlier.result.data.end}. "
            "Give later events, or fit with an earlier `select.end`.",
            "too_few_events",
        )
    method = resolve_method(spec.model, spec.method, observation)
    return score_holdout(restore_predictor(earlier.state, spec.model, method), observation, start)
