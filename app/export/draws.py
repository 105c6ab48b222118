"""Posterior draws in the netCDF layout that ArviZ reads."""

import io

import h5netcdf
import numpy as np

from darkfigure.models.arrays import Floats


def draws_netcdf(draws: dict[str, Floats]) -> bytes:
    """Each array is shaped (chain, draw, ...)."""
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
