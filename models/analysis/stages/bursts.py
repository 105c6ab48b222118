"""Keeping one-off bursts and the calendar's busy dates from setting the kernel, and naming them."""

from dataclasses import replace

from darkfigure.models import registry
from darkfigure.models.fit import Fit
from darkfigure.models.results.base import Moment
from darkfigure.models.results.contagion import Burst
from darkfigure.models.specs.base import ModelSpec
from darkfigure.models.study import Study
from darkfigure.models.warnings.calendar import CALENDAR_LEFT_OUT
from darkfigure.models.warnings.contagion import BURST


def seen_by(model: ModelSpec, study: Study) -> Study:
    """What the model's estimator and checks are given. A model with no kernel in space keeps every event."""
    return study.without_bursts if _has_kernel_in_space(model) else study


def with_bursts_named(fit: Fit, model: ModelSpec, study: Study) -> Fit:
    """The fit, with a section and a warning on what `seen_by` left out."""
    if not _has_kernel_in_space(model):
        return fit
    if study.calendar and (added := study.added_by_calendar).any():
        names = [{"name": name} for name in study.calendar.names_behind(study.observation, added)]
        fit = replace(fit, warnings=[*fit.warnings, CALENDAR_LEFT_OUT(count=int(added.sum()), names=names)])
    if not (found := study.bursts.found):
        return fit
    geographic = study.observation.study_area.plane.geographic
    warning = BURST(bursts="; and ".join(_in_words(burst, geographic) for burst in found))
    return replace(fit, sections=fit.sections | {"bursts": found}, warnings=[*fit.warnings, warning])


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
