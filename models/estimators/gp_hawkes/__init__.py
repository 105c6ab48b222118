"""The Gaussian-process Hawkes model of Liu, Miscouridou and Sulem: λ = h(f(t, s)) + Σ h(g(t − tᵢ, s − sᵢ))."""

from darkfigure.models.estimators.gp_hawkes.fitting import fit
from darkfigure.models.estimators.gp_hawkes.predictor import restore

__all__ = ["fit", "restore"]
