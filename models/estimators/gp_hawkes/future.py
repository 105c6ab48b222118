"""The background after the fitted window: each posterior draw runs on under the Gaussian-process prior."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from darkfigure.models.estimators.gp_hawkes.covariance import covariance_at
from darkfigure.models.estimators.gp_hawkes.field import Field
from darkfigure.models.estimators.gp_hawkes.lattice import BackgroundLattice, middles
from darkfigure.models.estimators.gp_hawkes.layout import Layout

_WIDTHS = (1, 1, 1, 1, 2, 2, 4, 4, 8, 16)
_FOR_EVER_DAYS = 1e7


def continue_background(
    layout: Layout, hyperparameters: Tensor, values: Tensor, rng: np.random.Generator
) -> tuple[BackgroundLattice, Field, Tensor]:
    """The lattice, field and draws with later spans added. The spans widen, and the last never ends."""
    edges, kernel, count = layout.background_lattice.time_edges, layout.prior.covariance, values.shape[1]
    later_edges = edges[-1] + edges[1] * np.cumsum([0, *_WIDTHS])
    later = values.new_tensor(middles(later_edges)[:, None])
    has_lasting_map = any(
        term.place.coordinates and not term.time.coordinates for term in layout.background_terms
    )
    bases, parts = [], []
    for (term, own), fitted in zip(
        layout.prior.by_term(hyperparameters), values.split(layout.background.sizes), strict=False
    ):
        if not term.time.coordinates:
            bases.append((torch.cat([term.time.basis, torch.ones_like(later)]), term.place.basis))
            parts.append(fitted)
            continue
        sd, time_length, place_lengths = term.split(own)
        nodes, known = term.time.nodes, fitted.reshape(len(term.time), -1)
        lasting = torch.zeros_like(known[0])
        if not has_lasting_map:
            # One term holds the map and its changes, and under its prior the map would fade with them.
            # So it goes from its last state back to its mean.
            lasting = (term.time.basis @ known).mean(0)
            nodes, known, sd = nodes[-1:], known[-1:] - lasting, torch.minimum(sd, (known - lasting).std())
        in_time = torch.linalg.cholesky(covariance_at(kernel, torch.cat([nodes, later]), time_length)[0])
        in_space = torch.linalg.cholesky(covariance_at(kernel, term.place.nodes, place_lengths)[0])
        past = torch.linalg.solve_triangular(in_time[: len(known), : len(known)], known, upper=False)
        fresh = sd * in_space @ values.new_tensor(rng.standard_normal((len(later), len(term.place), count)))
        coming = lasting + in_time[len(known) :] @ torch.cat([past, fresh.flatten(1)])
        parts += [fitted, coming.reshape(-1, count)]
        bases.append(
            (torch.block_diag(term.time.basis, torch.ones_like(later[:, 0]).diag()), term.place.basis)
        )
    time_edges = np.concatenate([edges, later_edges[1:-1], [edges[-1] + _FOR_EVER_DAYS]])
    lattice = replace(layout.background_lattice, time_edges=time_edges)
    return lattice, Field(bases, layout.background.link), torch.cat(parts)
