"""What the models of times alone share: λ(t) = h(h⁻¹(μ(t)) + α Σ f(t − tᵢ)), fitted and simulated.

The located models have their own cycles, levels and heaps, because there the places tell contagion from the rest,
and time alone may be treated roughly. Here a misfit in time can only be taken up by the kernel. So:

- The cycles (`terms`) are coefficients, fitted with the kernel. `backgrounds.cycles` is learned first and then held.
- The level (`levels`) is a slow latent drift. That of `backgrounds.levels` follows recent events, as a kernel does.
- Heaps (`recording`) are undone in the records. `records.rounding` adds them to simulations.
"""
