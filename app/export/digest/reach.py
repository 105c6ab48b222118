"""How far and how long near repeats reach, in one sentence, or not at all."""

import math

import numpy as np

from darkfigure.app.export import subject, wording
from darkfigure.app.export.digest.parts import Finding
from darkfigure.models.kernels.second_records import is_second_record
from darkfigure.models.results import Estimate, Estimates, Result
from darkfigure.models.specs.job import parse_spec

_SHARE = 0.9
_MOST_DOUBT = 3.0
"""A reach whose limits lie further apart than this factor would mislead, however it was hedged."""
_AT_A_LIMIT = ("estimate_on_bound", "fast_decay")


def reach_findings(result: Result, estimates: Estimates) -> list[Finding]:
    # Other kernels give `decay_per_day` and `spread_km` other meanings; their plots show the reach.
    standard = parse_spec({"model": subject.spec_part(result, "model")}).model.standard_kernel
    if not standard or any(warning.code in _AT_A_LIMIT for warning in result.warnings):
        return []
    km, days = _reach(estimates, "spread_km"), _reach(estimates, "decay_per_day")
    figures = [] if km is None else [wording.distance(km) if km else "the same place"]
    figures += [] if days is None else [wording.duration(days)]
    if not figures:
        return []
    within = [
        f"at {figure}" if figure == "the same place" else f"within about {figure}" for figure in figures
    ]
    headline = ", ".join(figures)
    text = f"Nine in ten near repeats come {', and as many '.join(within)}."
    return [Finding(topic="Reach", headline=headline[0].upper() + headline[1:], text=text)]


def _reach(estimates: Estimates, name: str) -> float | None:
    """The distance or the time that holds nine in ten near repeats, over the scales that are clearly there."""
    if name not in estimates.parameters:
        return None
    if len(estimates.components) > 1:
        near = [
            part
            for part in estimates.components
            if not is_second_record(part) and part.branching_ratio.low != 0
        ]
        scales = [(part.branching_ratio.value, getattr(part, name)) for part in near]
    else:
        scales = [] if name in estimates.weakly_determined else [(1.0, estimates.parameters[name])]
    if not scales:
        return None
    weights = np.array([weight for weight, _ in scales])
    value, *limits = (
        _quantile(weights, row, name) for row in np.transpose([_with_limits(own) for _, own in scales])
    )
    # Repeats at one place and those a few doors away are the same thing to a patrol.
    least = 0.025 if name == "spread_km" else 0.0
    return value if max(limits) <= _MOST_DOUBT * max(min(limits), least) else None


def _with_limits(estimate: Estimate) -> list[float]:
    return [estimate.value if end is None else end for end in (estimate.value, estimate.low, estimate.high)]


def _quantile(weights: np.ndarray, scales: np.ndarray, name: str) -> float:
    """Of round Gaussians with these spreads, or of exponential delays with these decays."""
    if name == "decay_per_day" and scales.min() <= 0:
        return math.inf
    reaches = np.geomspace(1e-6, 1e5, 25_000)[:, None]
    exponents = (
        reaches * scales if name == "decay_per_day" else (reaches / np.maximum(scales, 1e-12)) ** 2 / 2
    )
    held = -np.expm1(-exponents) @ weights / weights.sum()
    return 0.0 if held[0] >= _SHARE else float(np.interp(_SHARE, held, reaches[:, 0]))
