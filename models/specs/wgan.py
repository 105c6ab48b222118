"""Options of the WGAN-GP."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from darkfigure.models.specs.base import MethodSpec, Share
from darkfigure.models.specs.hawkes import Starts

BATCH_SIZES = (32, 128)
FEWEST_STEPS = 20

Momentum = Annotated[float, Field(ge=0, lt=1)]


class WganSpec(MethodSpec):
    """A Wasserstein GAN whose generator is the exact simulator and whose critic is an LSTM (Das et al.)."""

    name: Literal["wgan"] = "wgan"
    starts: Starts = 1
    """How many starts to train from, or the starts themselves. The chi-square statistic picks one."""
    max_steps: int = Field(default=480, ge=1, le=100_000)
    """Generator steps after which a start stops, converged or not."""
    min_steps: int | None = Field(default=None, ge=FEWEST_STEPS, le=100_000)
    """Generator steps before convergence is first tested. By default 60, and up to 180 where a step
    simulates only some of many streams."""
    tolerance: float = Field(default=0.01, ge=0, le=1)
    """A relative move still asked for that counts as converged. So does one within a parameter's standard error."""
    critic_steps: int = Field(default=2, ge=1, le=100)
    """Critic steps for each generator step: n_critic, 5 in the paper."""
    batch_size: int | None = Field(default=None, ge=1, le=8192)
    """Real tiles, and as many simulated ones, in a critic step: L, 256 in the paper. By default 32 to
    128, by the number of events."""
    tile_events: int = Field(default=16, ge=2, le=256)
    """Successive events in a tile, the sequence that the LSTM reads."""
    hidden_size: int = Field(default=64, ge=0, le=512)
    """Units of the LSTM, 64 in the paper. With 0 the critic has no LSTM, and weighs the features alike everywhere."""
    penalty_weight: float = Field(default=10, ge=0, le=1e6)
    """Weight of the gradient penalty: λ, 10 in the paper."""
    penalty: Literal["one_sided", "two_sided"] = "one_sided"
    """Whether only slopes above 1 are penalised, or all that differ from 1 as in the paper."""
    learning_rate: Share = 1e-3
    """Adam's step for the LSTM: α, 0.0001 in the paper."""
    output_learning_rate: Share = 0.4
    """Adam's step for the critic's output layer, as a share of the largest slope that the penalty allows."""
    adam_beta1: Momentum = 0.0
    """β₁, 0 in the paper."""
    adam_beta2: Momentum = 0.9
    """β₂, 0.9 in the paper."""
    generator_learning_rate: Share = 0.25
    """The share of the way to the critic's optimum that an early generator step goes."""

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if (self.batch_size or BATCH_SIZES[1]) * self.tile_events * self.hidden_size > 2**25:
            raise ValueError(
                "`batch_size` × `tile_events` × `hidden_size` may be at most 33,554,432. Lower one of them."
            )
        return self
