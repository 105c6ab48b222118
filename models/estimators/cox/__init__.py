"""The log-Gaussian Cox process and the Cox-Hawkes process of Miscouridou et al. (2023)."""

from darkfigure.models.estimators.cox.fitting import fit, restore

__all__ = ["fit", "restore"]
