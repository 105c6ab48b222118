"""The hotspots that an analyst would have drawn with no model."""

import numpy as np

from darkfigure.models.forecast.boxes.geometry import PointIndex
from darkfigure.models.forecast.boxes.hotspot_list import outlines
from darkfigure.models.forecast.boxes.selection import choose_boxes
from darkfigure.models.forecast.boxes.surface import Surface, distinct_addresses
from darkfigure.models.records.observation import Observation
from darkfigure.models.results.forecast import HotspotBox
from darkfigure.models.space.grid import Grid
from darkfigure.models.specs.forecast import ForecastSpec


def counts_boxes(history: Observation, spec: ForecastSpec) -> list[HotspotBox]:
    """As many as the forecast has, placed as freely, where the most incidents have been.

    Each record stands for as many incidents as its reporting rate implies. The forecast's hotspots rank by all
    incidents too, so a map of the bare records would catch more reports only by aiming at something else.
    For the same reason it weighs offence types as the forecast does.
    """
    grid, (first, address) = (
        Grid.over(history.study_area, spec.cell_km),
        distinct_addresses(history.x, history.y),
    )
    rates = history.reporting.usual_rates(history.days)[history.district]
    worth = 1 / rates
    if spec.weights and history.types and history.source is not None:
        kind = history.types.of_event[history.source]
        by_type = np.array([own.reporting.usual_rates(history.days) for own in history.by_type()])
        worth = np.array(spec.weights_of(history.types.names))[kind] / by_type[kind, history.district]
    incidents = np.bincount(address, worth).astype(float)
    addresses = PointIndex(grid, history.x[first], history.y[first])
    surface = Surface.of_kernels(addresses, np.zeros(len(grid)), incidents[None], np.zeros(1))
    return outlines(choose_boxes(surface, spec), grid)
