"""What the readers and the writers of maps share."""

import numpy as np
from numpy.typing import NDArray

Shapes = NDArray[np.object_]
"""Shapely geometries."""

KM_PER_DEGREE = 111.2
"""Of latitude, on a sphere. Near enough for scale bars and strays; fits use `models.plane`."""
