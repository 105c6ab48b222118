"""Distances that a model wrote in metres and kilometres, in the reader's units."""

import re

from darkfigure.app.export import wording
from darkfigure.models.results import Estimate

_KM_A_MILE, _FEET_A_KM = 1.609344, 1000 / 0.3048
_DISTANCE = re.compile(r"(?<![\w.,])(\d[\d,]*(?:\.\d+)?) (km²|km|m)(?![\w²'’])")


def in_text(text: str) -> str:
    """A stored message is metric, and those of earlier releases have no facts to be written again from."""
    if not wording.is_imperial():
        return text

    def converted(found: re.Match[str]) -> str:
        value, unit = float(found[1].replace(",", "")), found[2]
        return area(value) if unit == "km²" else wording.distance(value / (1000 if unit == "m" else 1))

    return _DISTANCE.sub(converted, text)


def area(km2: float) -> str:
    if wording.is_imperial():
        return f"{wording.number(km2 / _KM_A_MILE**2)} sq mi"
    return f"{wording.number(km2)} km²"


def parameter_label(name: str) -> str:
    if name.endswith("_km") and wording.is_imperial():
        return f"{wording.label(name.removesuffix('_km'))} (ft)"
    return wording.label(name)


def parameters(named: dict[str, Estimate]) -> dict[str, Estimate]:
    """In the units that `parameter_label` names."""
    return {
        name: _in_feet(estimate) if name.endswith("_km") and wording.is_imperial() else estimate
        for name, estimate in named.items()
    }


def _in_feet(km: Estimate) -> Estimate:
    low, high = (None if end is None else end * _FEET_A_KM for end in (km.low, km.high))
    return Estimate(value=km.value * _FEET_A_KM, low=low, high=high)
