"""Exact draws of a Gaussian process on a raster."""

import numpy as np

from darkfigure.models.arrays import Floats


def draw_fields(count: int, shape: tuple[int, ...], length_steps: float, rng: np.random.Generator) -> Floats:
    """With covariance exp(−d²/2ℓ²), which is a product over the axes."""
    fields = rng.standard_normal((count, *shape))
    for size in shape:
        gaps = np.subtract.outer(np.arange(size), np.arange(size)) / length_steps
        variances, axes = np.linalg.eigh(np.exp(-0.5 * gaps**2))
        # Each product moves its axis to the end, so all are back in order after the last.
        fields = np.tensordot(fields, axes * np.sqrt(np.maximum(variances, 0.0)), axes=(1, 1))
    return fields
