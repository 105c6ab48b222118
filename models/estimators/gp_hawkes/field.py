"""A rate on a lattice of times by places, as a linear map of inducing values and then a link."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from darkfigure.models.arrays import Floats, Ints, State
from darkfigure.models.estimators.gp_hawkes.links import Link

_DRAWS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Field:
    """`bases` holds each term's projections in time and in space. Cells run by time and then by place.

    The whole map Φ from inducing values to cells is never formed: each term's is a Kronecker product.
    """

    bases: list[tuple[Tensor, Tensor]]
    link: Link

    @property
    def shape(self) -> tuple[int, int]:
        in_time, in_space = self.bases[0]
        return len(in_time), len(in_space)

    @property
    def sizes(self) -> list[int]:
        return [in_time.shape[1] * in_space.shape[1] for in_time, in_space in self.bases]

    def latent(self, values: Tensor) -> Tensor:
        """Φ · `values`, for columns of inducing values."""
        maps = [
            in_space @ own.reshape(in_time.shape[1], in_space.shape[1], -1)
            for (in_time, in_space), own in zip(self.bases, values.split(self.sizes), strict=True)
        ]
        in_times = torch.cat([in_time for in_time, _ in self.bases], dim=1)
        return (in_times @ torch.cat(maps).flatten(1)).reshape(-1, values.shape[1])

    def rates(self, values: Tensor) -> Tensor:
        return self.link.rate(self.latent(values))

    def pull_back(self, by_cell: Tensor) -> Tensor:
        """Φᵀ · `by_cell`, for columns with one value a cell."""
        times, places = self.shape
        parts = [
            in_space.T @ (in_time.T @ by_cell.reshape(times, -1)).reshape(in_time.shape[1], places, -1)
            for in_time, in_space in self.bases
        ]
        return torch.cat([part.flatten(0, 1) for part in parts])

    def gram(self, weights: Tensor) -> Tensor:
        """Φᵀ · diag(`weights`) · Φ."""
        lattice, count = weights.reshape(self.shape), len(self.bases)
        blocks: dict[tuple[int, int], Tensor] = {}
        for row, (time_a, space_a) in enumerate(self.bases):
            for column, (time_b, space_b) in enumerate(self.bases[row:], row):
                summed = (time_a[:, :, None] * time_b[:, None, :]).permute(1, 2, 0) @ lattice
                if space_a.shape[1] < space_b.shape[1]:
                    block = (summed[:, :, None, :] * space_a.T) @ space_b
                else:
                    block = ((summed[:, :, None, :] * space_b.T) @ space_a).transpose(2, 3)
                blocks[row, column] = block.permute(0, 2, 1, 3).flatten(2).flatten(0, 1)
                blocks[column, row] = blocks[row, column].T
        return torch.cat([torch.cat([blocks[a, b] for b in range(count)], dim=1) for a in range(count)])

    def batches(self, values: Tensor, spans: Ints | None = None) -> Iterator[Floats]:
        """Rates as spans by places by draws, a few draws at a time to bound the memory."""
        rows = slice(None) if spans is None else spans.tolist()
        part = Field([(in_time[rows], in_space) for in_time, in_space in self.bases], self.link)
        for batch in values.split(_DRAWS_AT_ONCE, dim=1):
            yield part.rates(batch).reshape(*part.shape, -1).cpu().numpy()

    def state(self) -> State:
        link = self.link
        state = {"link": np.array(link.name), "scale": np.array([link.unit, link.offset])}
        for index, pair in enumerate(self.bases):
            for axis, basis in zip(("time", "place"), pair, strict=True):
                state[f"{axis}_{index}"] = basis.cpu().numpy().astype(np.float32)
        return state

    @classmethod
    def from_state(cls, state: State) -> "Field":
        """On the CPU, in single precision."""
        terms = range(sum(name.startswith("time_") for name in state))
        bases = [(torch.from_numpy(state[f"time_{k}"]), torch.from_numpy(state[f"place_{k}"])) for k in terms]
        return cls(bases, Link(state["link"].item(), *state["scale"].tolist()))
