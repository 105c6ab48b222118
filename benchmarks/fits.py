"""A fit's branching ratio, as the studies of its accuracy score it."""

import numpy as np

from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.arrays import Floats
from darkfigure.models.records.observation import Observation, as_fully_reported
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec


def branching(observation: Observation, method: str, seed: int) -> Floats:
    """The value, its limits, and the number of components."""
    spec = parse_spec({"method": {"name": method}})
    found = fit_estimator(observation, spec.model, spec.method, Run(seed)).estimates
    ratio = found.parameters["branching_ratio"]
    return np.array([ratio.value, ratio.low, ratio.high, len(found.components)])


def with_and_without(observation: Observation, method: str, seed: int) -> Floats:
    """The value, its limits, and the value without the correction for reporting."""
    spec = parse_spec({"method": {"name": method}})
    found = fit_estimator(observation, spec.model, spec.method, Run(seed)).estimates
    plain = (
        found.uncorrected
        or fit_estimator(
            as_fully_reported(observation), spec.model, spec.method, Run(seed)
        ).estimates.parameters
    )
    ratio = found.parameters["branching_ratio"]
    return np.array([ratio.value, ratio.low, ratio.high, plain["branching_ratio"].value])
