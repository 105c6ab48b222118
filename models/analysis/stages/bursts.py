"""Keeping one-off bursts from setting the kernel, and naming them."""

from darkfigure.models import registry
from darkfigure.models.checks.bursts import find_bursts, without_bursts
from darkfigure.models.fit import Fit
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.base import Moment
from darkfigure.models.results.contagion import Burst
from darkfigure.models.specs.base import ModelSpec
from darkfigure.models.warnings.contagion import BURST


def seen_by(model: ModelSpec, observation: Observation) -> Observation:
    """What the model's estimator and checks are given. A model with no kernel in space keeps every event."""
    return without_bursts(observation) if _has_kernel_in_space(model) else observation


def name_bursts(fit: Fit, model: ModelSpec, observation: Observation) -> None:
    """Adds to `fit` in place what `seen_by` left out of `observation`."""
    if _has_kernel_in_space(model) and (found := find_bursts(observation).found):
        fit.sections["bursts"] = found
        geographic = observation.study_area.plane.geographic
        fit.warnings.append(BURST(bursts="; and ".join(_in_words(burst, geographic) for burst in found)))


def _has_kernel_in_space(model: ModelSpec) -> bool:
    entry = registry.find_model(model.name)
    return entry.contagious and entry.uses_places


def _in_words(burst: Burst, geographic: bool) -> str:
    first, last, digits = _day(burst.start), _day(burst.end), 4 if geographic else 2
    when = f"on {first}" if first == last else f"from {first} to {last}"
    district = f" in {burst.district}" if burst.district else ""
    return f"{burst.events:,} events {when}, around ({burst.x:.{digits}f}, {burst.y:.{digits}f}){district}"


def _day(moment: Moment) -> str:
    return moment[:10] if isinstance(moment, str) else f"day {moment // 1:g}"
