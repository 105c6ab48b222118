"""A town whose places run hot and cold by themselves, and operations in it with a known effect."""

import numpy as np
import shapely

from darkfigure.models.analysis import run_job
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.events import Events
from darkfigure.models.run import Run
from darkfigure.models.specs.evaluate import feature_collection
from darkfigure.models.specs.job import parse_spec

SIDE, CELL, START, END = 16, 0.25, 420, 504


def town(rng, rate=0.08):
    """Rows of (day, x, y) in a square of 4 km. Each cell has a lasting level, and a luck for every six weeks."""
    level = rng.gamma(2, rate / 2, (SIDE, SIDE, 1)) * rng.gamma(8, 1 / 8, (SIDE, SIDE, END // 42))
    counts = rng.poisson(42 * level)
    corners = np.repeat(np.argwhere(counts >= 0), counts.ravel(), axis=0)
    return ((corners + rng.random(corners.shape)) * (CELL, CELL, 42))[:, [2, 0, 1]]


def hottest(rows, count=12):
    recent = rows[(rows[:, 0] >= START - 42) & (rows[:, 0] < START)]
    cells, counts = np.unique(recent[:, 1:] // CELL, axis=0, return_counts=True)
    corners = CELL * cells[np.argsort(-counts)[:count]]
    return list(shapely.box(*corners.T, *(corners + CELL).T))


def treated(rows, boxes):
    return (rows[:, 0] >= START) & shapely.contains_xy(shapely.union_all(boxes), *rows[:, 1:].T)


def collection(shapes):
    return feature_collection([""] * len(shapes), [shapely.geometry.mapping(shape) for shape in shapes])


def evaluated(rows, boxes, spec=None, districts=None, **options):
    options = {"areas": collection(boxes), "start": START, "buffer_km": 0} | options
    job = parse_spec({"kind": "evaluate", "evaluate": options} | (spec or {}))
    return run_job(Inputs(Events(*rows.T), districts), job, Run()).result
