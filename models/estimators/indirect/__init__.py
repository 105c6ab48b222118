"""Indirect inference: the parameters whose simulated records give the statistics that the real ones gave."""

from darkfigure.models.estimators.indirect.fitting import fit

__all__ = ["fit"]
