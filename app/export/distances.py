"""Distances that a model wrote in metres and kilometres, in the reader's units."""

import math
import re
from typing import Any

from darkfigure.app.export import wording
from darkfigure.app.export.wording import FEET_A_MILE, KM_A_MILE
from darkfigure.models.results import Chart, Estimate, Figure, Surface

_FEET_A_KM = FEET_A_MILE / KM_A_MILE
# "x 1.20, y 3.40 km" names a place on the user's own plane, and is no distance.
_DISTANCE = re.compile(r"(?<![\w.,])(?<!, y )(?<!, y -)(\d[\d,]*(?:\.\d+)?) (km²|km|m)(?![\w²'’])")


def in_text(text: str) -> str:
    """A stored message is metric, and those of earlier releases have no facts to be written again from."""
    if not wording.is_imperial():
        return text

    def converted(found: re.Match[str]) -> str:
        value, unit = float(found[1].replace(",", "")), found[2]
        return area(value) if unit == "km²" else wording.distance(value / (1000 if unit == "m" else 1))

    return _DISTANCE.sub(converted, text)


def in_figure(figure: Figure) -> Figure:
    """Each axis or column says its unit in its label."""
    if not wording.is_imperial():
        return figure
    changes: dict[str, Any] = {"caption": in_text(figure.caption)}
    if isinstance(figure, Chart | Surface):
        (changes["x_label"], x), (changes["y_label"], y) = _axis(figure.x_label), _axis(figure.y_label)
    if isinstance(figure, Chart):
        factors = {"x": x, "y": y, "low": y, "high": y}
        changes["series"] = [
            each.model_copy(update={key: _times(getattr(each, key), by) for key, by in factors.items()})
            for each in figure.series
        ]
    elif isinstance(figure, Surface):
        changes["value_label"], by = _axis(figure.value_label)
        changes |= {"x": _times(figure.x, x), "y": _times(figure.y, y), "values": _times(figure.values, by)}
    else:
        changes["columns"] = [_axis(column)[0] for column in figure.columns]
        changes["rows"] = [_row(row, figure.columns) for row in figure.rows]
    return figure.model_copy(update=changes)


def _row(cells: list[str | float | None], columns: list[str]) -> list[Any]:
    """A parameter's row has the unit in its own name."""
    names = {at: _axis(cell) for at, cell in enumerate(cells) if isinstance(cell, str)}
    of_row = math.prod(factor for _, factor in names.values())
    return [
        names[at][0] if at in names else _times(cell, of_row * _axis(columns[at])[1])
        for at, cell in enumerate(cells)
    ]


def _axis(label: str) -> tuple[str, float]:
    """The label in miles, and the factor on its values."""
    if "per km²" in label:
        return label.replace("per km²", "per sq mi"), KM_A_MILE**2
    in_miles = re.sub(r"(?<!\d )(?<![a-z])km\b", "miles", label)
    return in_text(in_miles), 1.0 if in_miles == label else 1 / KM_A_MILE


def _times(values: Any, factor: float) -> Any:
    if isinstance(values, list):
        return [_times(value, factor) for value in values]
    return values and values * factor


def area(km2: float) -> str:
    if wording.is_imperial():
        return f"{wording.number(km2 / KM_A_MILE**2)} sq mi"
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
