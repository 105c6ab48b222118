"""Excitation or inhibition, after White and Gelfand: λ(t) = h(h⁻¹(μ(t)) + α Σ f(t − tᵢ)), α of either sign."""

from darkfigure.models.estimators.evolutionary.fitting import fit, restore

__all__ = ["fit", "restore"]
