"""The LSTM critic and its WGAN-GP training step."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import nn

from darkfigure.models.arrays import Floats, State, nest, unnest
from darkfigure.models.estimators.wgan.tiles import PADDING, TiledEvents, Tiles
from darkfigure.models.specs.wgan import BATCH_SIZES, WganSpec

# The output layer forgets this share of itself each step. Without it, critic and generator circle each other.
_FORGETTING = 0.2
# Of a batch. A penalised tile passes through the LSTM three times.
_PENALISED_SHARE = 0.25
# In the features' units: far above the rounding of 32 bits, and far below the LSTM's curvature.
_NUDGE = 0.02
_EVENTS_PER_BATCH_TILE = 2000
# With fewer events the LSTM learns them by heart, and the generator then shrinks the contagion.
_EVENTS_FOR_FULL_GAIN = 50_000
_GENERATOR_TILES_IN_BATCHES = 4


class Critic(nn.Module):
    """Scores each event as Σₖ (bₖ + wₖ)·featureₖ: b is a bias, and an LSTM sets w from the tile's earlier events.

    A feature has mean 0 without contagion, and then so has the score. The critic therefore cannot win by
    finding flaws in the simulated background, which the generator would answer by bending the kernel.
    """

    def __init__(self, features: int, hidden_size: int, rng: np.random.Generator, gain: float = 1.0) -> None:
        """`gain`, from 0 to 1, multiplies the LSTM's output, and so limits w beside b."""
        super().__init__()
        # Built without values, so that torch's global generator is neither used nor disturbed.
        self.lstm = nn.LSTM(features, hidden_size, batch_first=True, device="meta")
        self.output = nn.Linear(hidden_size, features, device="meta")
        self.to_empty(device="cpu")
        bound = hidden_size**-0.5
        self.scale = gain * bound
        with torch.no_grad():
            for weights in self.lstm.parameters():
                weights.copy_(torch.from_numpy(rng.uniform(-bound, bound, weights.shape)))
            for weights in self.output.parameters():
                weights.zero_()

    def recurrent_weights(self, values: torch.Tensor) -> torch.Tensor:
        """w, shaped like `values`: (tile, place, feature)."""
        memory, _ = self.lstm(values[:, :-1])
        return nn.functional.pad(memory @ (self.scale * self.output.weight.T), (0, 0, 1, 0))

    def forward(self, tiles: Tiles) -> torch.Tensor:
        """A score for each place of each tile; 0 on padding. A tile's score is their sum."""
        values = torch.where(tiles.mask[..., None], tiles.values, 0.0)
        return ((self.recurrent_weights(values) + self.output.bias) * values).sum(dim=2)


def gradient_penalty(
    critic: Critic, real: Tiles, fake: Tiles, mix: torch.Tensor, two_sided: bool
) -> torch.Tensor:
    """The mean of (‖∇f(x̂)‖ − 1)² at x̂ = mix·real + (1 − mix)·fake, over the places that both tiles fill.

    ‖∇f‖ is f's derivative along its own gradient. So a central difference in that direction has the same gradient
    by the critic's weights. It spares the LSTM's second derivative, which is slow on a CPU and missing in cuDNN.
    """
    between = torch.lerp(fake.values, real.values, mix[:, None, None]).requires_grad_()
    mask = real.mask & fake.mask
    (gradient,) = torch.autograd.grad(critic(Tiles(between, mask)).sum(), between)
    slope = torch.linalg.vector_norm(gradient, dim=(1, 2))
    nudge = _NUDGE * gradient / (slope[:, None, None] + 1e-12)
    around = torch.cat([between + nudge, between - nudge]).detach()
    up, down = critic(Tiles(around, mask.repeat(2, 1))).sum(dim=1).chunk(2)
    difference = (up - down) / (2 * _NUDGE)
    excess = slope + difference - difference.detach() - 1
    return (excess if two_sided else excess.relu()).square().mean()


class CriticTrainer:
    """The bias's part of a mean score needs only the features' means, so it is taken over all events. Batches
    estimate the LSTM's part alone: the same loss as from batches throughout, with far less noise."""

    def __init__(
        self, real: TiledEvents, spec: WganSpec, device: torch.device, rng: np.random.Generator
    ) -> None:
        self.real, self.spec, self.device = real, spec, device
        events, features = real.features.shape
        self.batch_size = spec.batch_size or int(np.clip(events / _EVENTS_PER_BATCH_TILE, *BATCH_SIZES))
        gain = min(np.sqrt(events / _EVENTS_FOR_FULL_GAIN), 1.0)
        # With no gain the LSTM has no say, which is what a `hidden_size` of 0 asks for.
        self.critic = Critic(features, spec.hidden_size or 1, rng, gain * (spec.hidden_size > 0)).to(device)
        self.output_rate = output_rate = spec.output_learning_rate / math.sqrt(spec.tile_events * features)
        self.bias_moments = torch.zeros(2, features, device=device)
        self.adam = torch.optim.AdamW(
            [
                {"params": self.critic.lstm.parameters(), "lr": spec.learning_rate, "weight_decay": 0.0},
                {
                    "params": [self.critic.output.weight],
                    "lr": output_rate,
                    "weight_decay": _FORGETTING / output_rate,
                },
            ],
            betas=(spec.adam_beta1, spec.adam_beta2),
        )

    def step(self, fake: TiledEvents, rng: np.random.Generator) -> torch.Tensor:
        """One Adam step on a batch. Returns the estimate of the Wasserstein distance, and the penalty."""
        size = self.batch_size
        batches = [Tiles.of(side.features, side.choose(size, rng), self.device) for side in (self.real, fake)]
        values = torch.cat([batch.values for batch in batches])
        sums = (self.critic.recurrent_weights(values) * values).reshape(2, -1).sum(dim=1)
        recurrent = sums[0] / batches[0].mask.sum() - sums[1] / batches[1].mask.sum()
        linear = self.critic.output.bias @ self._tensor(self.real.means - fake.means)
        # Per event and then per full tile, so that the amount of padding tells the critic nothing.
        distance = (linear + recurrent) * self.spec.tile_events
        few = int(np.ceil(size * _PENALISED_SHARE))
        mix, two_sided = self._tensor(rng.random(few)), self.spec.penalty == "two_sided"
        penalty = gradient_penalty(self.critic, batches[0].first(few), batches[1].first(few), mix, two_sided)
        self.critic.zero_grad()
        (self.spec.penalty_weight * penalty - distance).backward()
        self.adam.step()
        self._step_bias()
        return torch.stack([distance, penalty]).detach()

    @torch.no_grad()
    def _step_bias(self) -> None:
        """Adam with one second moment for all features, which torch lacks. With one each, a feature that
        hardly differs would weigh as much as one that differs greatly."""
        bias, (mean, square) = self.critic.output.bias, self.bias_moments
        assert bias.grad is not None
        if self.spec.penalty == "two_sided" and self.spec.penalty_weight:
            self._set_length(bias, bias.grad)
        mean.lerp_(bias.grad, 1 - self.spec.adam_beta1)
        square.lerp_(bias.grad.square().mean(), 1 - self.spec.adam_beta2)
        # The larger of the two stands in for Adam's correction of the first steps.
        size = torch.maximum(square, mean.square().mean()).sqrt() + 1e-12
        bias.mul_(1 - _FORGETTING).sub_(self.output_rate * mean / size)

    def _set_length(self, bias: torch.Tensor, gradient: torch.Tensor) -> None:
        """Takes the gradient's part along the bias by a Newton step, and leaves Adam the part that turns it.

        A two-sided penalty never stops pressing on the bias's length. In Adam's second moment that would slow the
        turning, and the generator would circle the optimum behind a critic that lags.
        """
        direction = nn.functional.normalize(bias, dim=0)
        along, longest = gradient @ direction, self.output_rate * math.sqrt(len(bias))
        curvature = 2 * self.spec.penalty_weight * self.spec.tile_events
        bias.sub_((along / curvature).clamp(-longest, longest) * direction)
        gradient.sub_(along * direction)

    @torch.no_grad()
    def generator_gradient(
        self, fake: TiledEvents, slopes: Floats, cluster_scores: Floats, rng: np.random.Generator
    ) -> Floats:
        """Of the mean score of simulated events, by the kernel's parameters, with the critic scaled to a slope of 1.

        `slopes` are those of the features' means, and `cluster_scores` has a row for each of `fake`'s events.
        """
        members = fake.choose(min(_GENERATOR_TILES_IN_BATCHES * self.batch_size, len(fake.members)), rng)
        tiles, bias = Tiles.of(fake.features, members, self.device), self.critic.output.bias
        weights = self.critic.recurrent_weights(tiles.values)[tiles.mask]
        recurrent = (weights * tiles.values[tiles.mask]).sum(dim=1).cpu().numpy()
        by_recurrent = (recurrent - recurrent.mean()) @ cluster_scores[members[members != PADDING]]
        slope = (weights + bias).square().sum(dim=1).mean().sqrt().item()
        return (bias.cpu().numpy() @ slopes + by_recurrent / len(recurrent)) / max(slope, 1e-12)

    def _tensor(self, values: Floats) -> torch.Tensor:
        return torch.from_numpy(values.astype(np.float32)).to(self.device)

    def state(self) -> State:
        state = nest("weights", _arrays(self.critic.state_dict())) | _arrays({"bias": self.bias_moments})
        for index, moments in self.adam.state_dict()["state"].items():
            state |= nest(f"adam{index}", _arrays(moments))
        return state

    def restore(self, state: State) -> None:
        self.critic.load_state_dict(_tensors(unnest("weights", state)))
        self.bias_moments.copy_(torch.from_numpy(state["bias"].copy()))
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
