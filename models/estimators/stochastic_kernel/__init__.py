"""A Hawkes process whose kernel is noisy, for capacity planning, after Zhou et al."""

from darkfigure.models.estimators.stochastic_kernel.fitting import fit, restore

__all__ = ["fit", "restore"]
