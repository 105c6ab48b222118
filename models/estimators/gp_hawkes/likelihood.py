"""The log-likelihood of inducing values, averaged over draws, with its gradient and curvature.

With rates μ and φ that are constant on lattice cells it is exactly
Σᵢ log(μ[cell of i]·cycle(tᵢ) + Σ φ[cell of each near pair of i]) − exposure · (μ, φ).
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from darkfigure.models.arrays import Floats, Ints
from darkfigure.models.estimators.gp_hawkes.field import Field
from darkfigure.models.likelihood.likelihood import LEAST_INTENSITY


@dataclass(frozen=True)
class Tally:
    """All that the likelihood needs of the events. Pairs are listed by their later event, in its order."""

    event_cell: Ints
    event_cycle: Floats
    background_exposure: Floats
    pair_event: Ints
    pair_cell: Ints
    pair_weight: Floats
    trigger_exposure: Floats


class Likelihood:
    """Methods take inducing values with one column a draw: the background's first, then the trigger's."""

    def __init__(self, tally: Tally, background: Field, trigger: Field) -> None:
        self.background, self.trigger = background, trigger
        self.sizes = [sum(background.sizes), sum(trigger.sizes)]
        device = background.bases[0][0].device

        def on_device(array: Floats | Ints) -> Tensor:
            kind = torch.float64 if array.dtype.kind == "f" else torch.int64
            return torch.as_tensor(array, dtype=kind, device=device)

        self.event_cell, self.event_cycle = on_device(tally.event_cell), on_device(tally.event_cycle)[:, None]
        self.background_exposure = on_device(tally.background_exposure)
        self.trigger_exposure = on_device(tally.trigger_exposure)
        self.pair_event, self.pair_cell = on_device(tally.pair_event), on_device(tally.pair_cell)
        self.pair_weight = on_device(tally.pair_weight)
        self.event_starts = on_device(np.searchsorted(tally.pair_event, np.arange(len(tally.event_cell))))
        by_cell = np.argsort(tally.pair_cell, kind="stable")
        self.events_by_cell = on_device(tally.pair_event[by_cell])
        self.weights_by_cell = on_device(tally.pair_weight[by_cell])
        cells = np.arange(len(tally.trigger_exposure))
        self.cell_starts = on_device(np.searchsorted(tally.pair_cell[by_cell], cells))
        self.trigger_map = trigger.latent(torch.eye(self.sizes[1], dtype=torch.float64, device=device))

    def value(self, draws: Tensor) -> float:
        of_background, of_trigger = draws.split(self.sizes)
        background, trigger = self.background.rates(of_background), self.trigger.rates(of_trigger)
        integral = self.background_exposure @ background + self.trigger_exposure @ trigger
        return float((self._intensity(background, trigger).log().sum(0) - integral).mean())

    def derivatives(self, draws: Tensor) -> tuple[Tensor, Tensor]:
        """The mean gradient, and the mean of minus the Hessian."""
        of_background, of_trigger = draws.split(self.sizes)
        background, slope, bend = self.background.link.with_derivatives(self.background.latent(of_background))
        trigger, trigger_slope, trigger_bend = self.trigger.link.with_derivatives(
            self.trigger.latent(of_trigger)
        )
        inverse = 1 / self._intensity(background, trigger)

        log_slope = slope[self.event_cell] * self.event_cycle * inverse
        by_cell = self._into_cells(log_slope.mean(1)) - self.background_exposure * slope.mean(1)
        at_events = (log_slope**2 - bend[self.event_cell] * self.event_cycle * inverse).mean(1)
        background_block = self.background.gram(
            self._into_cells(at_events) + self.background_exposure * bend.mean(1)
        )
        surplus = _sum_rows(inverse, self.events_by_cell, self.cell_starts, self.weights_by_cell)
        surplus -= self.trigger_exposure[:, None]
        gradient = [
            self.background.pull_back(by_cell[:, None])[:, 0],
            self.trigger_map.T @ (surplus * trigger_slope).mean(1),
        ]

        # In the outer products each event takes one draw: unbiased, at the cost of a single draw.
        event = torch.arange(len(inverse), device=draws.device)
        draw = event % draws.shape[1]
        share = trigger_slope[self.pair_cell, draw[self.pair_event]] * inverse[event, draw][self.pair_event]
        scores = _sum_rows(self.trigger_map, self.pair_cell, self.event_starts, share * self.pair_weight)
        trigger_block = scores.T @ scores - self.trigger.gram((surplus * trigger_bend).mean(1))
        cross = self.background.pull_back(self._into_cells(scores * log_slope[event, draw][:, None]))
        rows = [torch.cat([background_block, cross], dim=1), torch.cat([cross.T, trigger_block], dim=1)]
        return torch.cat(gradient), torch.cat(rows)

    def _intensity(self, background: Tensor, trigger: Tensor) -> Tensor:
        triggered = _sum_rows(trigger, self.pair_cell, self.event_starts, self.pair_weight)
        return background[self.event_cell] * self.event_cycle + triggered + LEAST_INTENSITY

    def _into_cells(self, by_event: Tensor) -> Tensor:
        sums = by_event.new_zeros((len(self.background_exposure), *by_event.shape[1:]))
        return sums.index_add_(0, self.event_cell, by_event)


def _sum_rows(table: Tensor, rows: Tensor, starts: Tensor, weights: Tensor) -> Tensor:
    """A sparse matrix in compressed rows, times `table`."""
    return embedding_bag(rows, table, starts, mode="sum", per_sample_weights=weights)
