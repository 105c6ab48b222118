"""The science: arrays in, results out. Units are days and kilometres."""

import sys

from darkfigure.models.moved import MOVED, MovedModules

sys.meta_path.insert(0, MovedModules(__name__, MOVED))
