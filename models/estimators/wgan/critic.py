"""The LSTM critic and its WGAN-GP training step."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import nn

from darkfigure.models.arrays import State, nest, unnest
from darkfigure.models.estimators.wgan.tiles import Tiles
from darkfigure.models.specs.wgan import BATCH_SIZES, WganSpec

# The output layer forgets this share of itself each step. Without it, critic and generator circle each other.
_FORGETTING = 0.2
_PENALISED_SHARE = 0.25
_UNITS_AT_ONCE = 2**19
_EVENTS_PER_BATCH_TILE = 600
# With fewer events the LSTM learns them by heart, and the generator then shrinks the contagion.
_EVENTS_FOR_FULL_SAY = 50_000


class Critic(nn.Module):
    """Scores each event as Σₖ wₖ·featureₖ, with weights w that an LSTM sets from the tile's earlier events.

    A feature has mean 0 without contagion, and then so has the score. The critic therefore cannot win by
    finding flaws in the simulated background, which the generator would answer by bending the kernel.
    """

    def __init__(self, features: int, hidden_size: int, rng: np.random.Generator, say: float = 1.0) -> None:
        """`say` scales the LSTM's part in the weights."""
        super().__init__()
        # Built without values, so that torch's global generator is neither used nor disturbed.
        self.lstm = nn.LSTM(features, hidden_size, batch_first=True, device="meta")
        self.output = nn.Linear(hidden_size, features, device="meta")
        self.to_empty(device="cpu")
        bound = hidden_size**-0.5
        self.scale = say * bound
        with torch.no_grad():
            for weights in self.lstm.parameters():
                weights.copy_(torch.from_numpy(rng.uniform(-bound, bound, weights.shape)))
            for weights in self.output.parameters():
                weights.zero_()

    def weights(self, values: torch.Tensor) -> torch.Tensor:
        memory, _ = self.lstm(values[:, :-1])
        return self.output(nn.functional.pad(memory * self.scale, (0, 0, 1, 0)))

    def forward(self, tiles: Tiles) -> torch.Tensor:
        """A score for each place of each tile; 0 on padding. A tile's score is their sum."""
        values = torch.where(tiles.mask[..., None], tiles.values, 0.0)
        return (self.weights(values) * values).sum(dim=2)


def gradient_penalty(
    critic: Critic, real: Tiles, fake: Tiles, mix: torch.Tensor, two_sided: bool
) -> torch.Tensor:
    """The mean of (‖∇f(x̂)‖ − 1)² at x̂ = mix·real + (1 − mix)·fake, over the places that both tiles fill."""
    between = torch.lerp(fake.values, real.values, mix[:, None, None]).requires_grad_()
    with torch.backends.cudnn.flags(enabled=False):  # cuDNN's LSTM has no second derivative
        scores = critic(Tiles(between, real.mask & fake.mask))
    (gradient,) = torch.autograd.grad(scores.sum(), between, create_graph=True)
    excess = torch.linalg.vector_norm(gradient, dim=(1, 2)) - 1
    return (excess if two_sided else excess.relu()).square().mean()


class CriticTrainer:
    def __init__(self, real: Tiles, events: int, spec: WganSpec, rng: np.random.Generator) -> None:
        self.real, self.spec = real, spec
        self.batch_size = spec.batch_size or int(np.clip(events / _EVENTS_PER_BATCH_TILE, *BATCH_SIZES))
        say = min(np.sqrt(events / _EVENTS_FOR_FULL_SAY), 1.0)
        self.critic = Critic(real.values.shape[2], spec.hidden_size, rng, say).to(real.values.device)
        output_rate = spec.output_learning_rate / math.sqrt(real.values[0].numel())
        self.adam = torch.optim.AdamW(
            [
                {"params": self.critic.lstm.parameters(), "lr": spec.learning_rate, "weight_decay": 0.0},
                {
                    "params": self.critic.output.parameters(),
                    "lr": output_rate,
                    "weight_decay": _FORGETTING / output_rate,
                },
            ],
            betas=(spec.adam_beta1, spec.adam_beta2),
        )

    def step(self, fake: Tiles, rng: np.random.Generator) -> torch.Tensor:
        """One Adam step on a batch. Returns the estimate of the Wasserstein distance, and the penalty."""
        size = self.batch_size
        real, fake = self.real.sample(size, rng), fake.sample(size, rng)
        # Per event and then per full tile, so that the amount of padding tells the critic nothing.
        means = [self.critic(tiles).sum() / tiles.mask.sum() for tiles in (real, fake)]
        distance = (means[0] - means[1]) * self.spec.tile_events
        few = int(np.ceil(size * _PENALISED_SHARE))
        mix = torch.from_numpy(rng.random(few, dtype=np.float32)).to(real.values.device)
        penalty = gradient_penalty(self.critic, real[:few], fake[:few], mix, self.spec.penalty == "two_sided")
        self.adam.zero_grad()
        (self.spec.penalty_weight * penalty - distance).backward()
        self.adam.step()
        return torch.stack([distance, penalty]).detach()

    @torch.no_grad()
    def judge(self, tiles: Tiles) -> tuple[torch.Tensor, torch.Tensor]:
        """Each place's score, and the critic's slope: the root mean square length of an event's weights."""
        at_once = max(_UNITS_AT_ONCE // (self.spec.tile_events * self.spec.hidden_size), 1)
        scores = torch.cat(
            [self.critic(tiles[start : start + at_once]) for start in range(0, len(tiles), at_once)]
        )
        few = tiles[:: max(len(tiles) // 64, 1)]
        squares = self.critic.weights(few.values).square().sum(dim=2)
        return scores, ((squares * few.mask).sum() / few.mask.sum()).sqrt()

    def state(self) -> State:
        state = nest("weights", _arrays(self.critic.state_dict()))
        for index, moments in self.adam.state_dict()["state"].items():
            state |= nest(f"adam{index}", _arrays(moments))
        return state

    def restore(self, state: State) -> None:
        self.critic.load_state_dict(_tensors(unnest("weights", state)))
        saved = self.adam.state_dict()
        moments = (
            _tensors(unnest(f"adam{index}", state)) for index, _ in enumerate(self.critic.parameters())
        )
        saved["state"] = {index: found for index, found in enumerate(moments) if found}
        self.adam.load_state_dict(saved)


@contextmanager
def small_tensor_settings() -> Iterator[None]:
    """One thread, which is as fast at this size and gives one result on any machine, and no denormals."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)


def _arrays(tensors: dict[str, torch.Tensor]) -> State:
    return {name: tensor.cpu().numpy().copy() for name, tensor in tensors.items()}


def _tensors(state: State) -> dict[str, torch.Tensor]:
    return {name: torch.from_numpy(array.copy()) for name, array in state.items()}
