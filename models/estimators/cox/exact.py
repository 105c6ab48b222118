"""Draws of a Gaussian process on a raster, with no basis: by circulant embedding in a larger torus."""

import numpy as np
from scipy import fft

from darkfigure.models.arrays import Floats
from darkfigure.models.specs.cox import Covariance

_MARGIN_LENGTHS = 5
_LONGEST_SIDES = 4
"""A field whose length is this many sides is already all but flat."""


def draw_fields(
    count: int, shape: tuple[int, ...], covariance: Covariance, length_steps: float, rng: np.random.Generator
) -> Floats:
    """With variance 1."""
    length = min(length_steps, _LONGEST_SIDES * max(shape))
    margin = int(_MARGIN_LENGTHS * length) + 1
    torus = [fft.next_fast_len(max(size, margin) + margin, real=True) for size in shape]
    offsets = np.meshgrid(*(fft.fftfreq(size, 1 / size) for size in torus), indexing="ij")
    distance = np.linalg.norm(offsets, axis=0) / length
    if covariance == "matern32":
        correlation = (1 + np.sqrt(3) * distance) * np.exp(-np.sqrt(3) * distance)
    else:
        correlation = np.exp(-0.5 * distance**2)
    amplitude = np.sqrt(np.maximum(fft.rfftn(correlation).real, 0.0))
    fields = fft.irfftn(amplitude * fft.rfftn(rng.standard_normal((count, *torus)), torus), torus)
    return fields[(..., *map(slice, shape))].copy()
