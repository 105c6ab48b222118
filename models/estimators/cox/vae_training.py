"""Trains a variational autoencoder on draws of Gaussian processes, as in Semenova et al.'s PriorVAE."""

import numpy as np
import torch
from torch.nn.functional import linear

from darkfigure.models.arrays import State
from darkfigure.models.estimators.cox.exact import draw_fields
from darkfigure.models.run import Run

_BATCH = 64
_LENGTHS, _FIELDS_A_LENGTH = 200, 40
_NOISE_SD = 0.25
"""What the decoder may leave unexplained at each node."""


def train_decoder(shape: tuple[int, ...], steps: int, rng: np.random.Generator, run: Run) -> State:
    """On the unit interval or square, with ℓ ~ InverseGamma(5, 0.6) and log ω² ~ N(0, 0.5²)."""
    nodes, latent, hidden = int(np.prod(shape)), 16 * len(shape) ** 2, 64 * len(shape)
    lengths = 0.6 / rng.gamma(5, size=_LENGTHS) * shape[0]
    draws = np.vstack(
        [draw_fields(_FIELDS_A_LENGTH, shape, "squared_exponential", length, rng) for length in lengths]
    ).reshape(-1, nodes)
    fields = torch.tensor(draws * rng.lognormal(0, 0.25, (len(draws), 1)), dtype=torch.float32)

    def normal(*size: int, sd: float = 1.0) -> torch.Tensor:
        return torch.tensor(sd * rng.standard_normal(size), dtype=torch.float32)

    def layer(outputs: int, inputs: int) -> torch.Tensor:
        return normal(outputs, inputs, sd=0.3 / np.sqrt(inputs)).requires_grad_()

    encoding, moments, moment_bias = layer(hidden, nodes), layer(2 * latent, hidden), torch.zeros(2 * latent)
    decoder = {"hidden": layer(hidden, latent), "bias": torch.zeros(hidden), "output": layer(nodes, hidden)}
    weights = [weight.requires_grad_() for weight in (encoding, moments, moment_bias, *decoder.values())]
    optimiser = torch.optim.Adam(weights)
    for step in range(steps):
        run.progress(step / steps, "training the prior's decoder")
        optimiser.param_groups[0]["lr"] = 4e-3 * (1 - step / steps)
        batch = fields[rng.integers(len(fields), size=_BATCH)]
        mean, log_sd = linear(linear(batch, encoding).tanh(), moments, moment_bias).chunk(2, dim=1)
        codes = mean + log_sd.exp() * normal(_BATCH, latent)
        decoded = linear(linear(codes, decoder["hidden"], decoder["bias"]).tanh(), decoder["output"])
        divergence = (mean**2 + (2 * log_sd).exp()) / 2 - log_sd
        optimiser.zero_grad()
        (((decoded - batch) ** 2).sum() / (2 * _NOISE_SD**2) + divergence.sum()).backward()
        optimiser.step()
    return {name: weight.detach().numpy().astype(float) for name, weight in decoder.items()}
