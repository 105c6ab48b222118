"""Posterior draws in the netCDF layout that ArviZ reads."""

import io

import numpy as np

from darkfigure.models.outcome import Outcome


def draws_netcdf(outcome: Outcome) -> bytes | None:
    """Each array is shaped (chain, draw, ...)."""
    if not (draws := outcome.draws):
        return None
    import h5netcdf  # Slow to load, and most jobs have no draws.

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        posterior = file.create_group("posterior")
        for label, values in draws.items():
            name = label.replace("/", "_")  # A covariate's name may hold a slash, which would open a group.
            dimensions = ("chain", "draw", *(f"{name}_dim_{axis}" for axis in range(values.ndim - 2)))
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in posterior.dimensions:
                    posterior.dimensions[dimension] = size
                    posterior.create_variable(dimension, (dimension,), data=np.arange(size))
            posterior.create_variable(name, dimensions, data=values)
    return buffer.getvalue()
