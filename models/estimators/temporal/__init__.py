"""What the models of times alone share: λ(t) = h(h⁻¹(μ(t)) + α Σ f(t − tᵢ)), fitted and simulated."""
