"""The WGAN-GP of Das et al.: the simulator is trained until a critic cannot tell its records from the real."""

from darkfigure.models.estimators.wgan.fitting import fit

__all__ = ["fit"]
