import numpy as np
import pytest
import torch

from darkfigure.models.arrays import pack, unpack
from darkfigure.models.estimators.wgan.critic import Critic, CriticTrainer, gradient_penalty
from darkfigure.models.estimators.wgan.tiles import PADDING, TiledEvents, Tiles
from darkfigure.models.specs.wgan import WganSpec

FEATURES = 3
CPU = torch.device("cpu")
SPEC = WganSpec(hidden_size=8, tile_events=4, batch_size=64)


def random_tiles(rng, count=6, shift=0.0, dtype=torch.float32):
    lengths = rng.integers(1, SPEC.tile_events + 1, count)
    mask = torch.from_numpy(np.arange(SPEC.tile_events) < lengths[:, None])
    values = torch.from_numpy(rng.normal(shift, 1, (count, SPEC.tile_events, FEATURES))).to(dtype)
    return Tiles(values * mask[..., None], mask)


def random_events(rng, tiles, shift=0.0, padded=True):
    lengths = rng.integers(1 if padded else SPEC.tile_events, SPEC.tile_events + 1, tiles)
    filled = np.arange(SPEC.tile_events) < lengths[:, None]
    members = np.where(filled, np.cumsum(filled).reshape(filled.shape) - 1, PADDING)
    return TiledEvents(rng.normal(shift, 1, (filled.sum(), FEATURES)).astype(np.float32), members)


def random_critic(rng):
    critic = Critic(FEATURES, SPEC.hidden_size, rng).double()
    with torch.no_grad():
        for weights in critic.output.parameters():
            weights.copy_(torch.from_numpy(rng.normal(size=weights.shape)))
    return critic


def test_padding_reaches_neither_scores_nor_penalty():
    rng = np.random.default_rng(0)
    critic = random_critic(rng)
    real, fake = random_tiles(rng, dtype=torch.float64), random_tiles(rng, dtype=torch.float64)
    spoiled = [
        Tiles(tiles.values.masked_fill(~tiles.mask[..., None], 1e6), tiles.mask) for tiles in (real, fake)
    ]
    mix = torch.from_numpy(rng.random(len(real.mask)))

    assert torch.equal(critic(spoiled[0]), critic(real))
    assert not critic(real)[~real.mask].any()
    assert gradient_penalty(critic, *spoiled, mix, True) == gradient_penalty(critic, real, fake, mix, True)


@pytest.mark.parametrize("two_sided", [True, False])
def test_penalty_matches_finite_differences_on_unpadded_tiles(two_sided):
    rng = np.random.default_rng(1)
    critic = random_critic(rng)
    with torch.no_grad():
        critic.output.bias *= 0.6 / critic.output.bias.norm()
    # Enough tiles that some are long and steep, and some short and flat.
    real, fake = random_tiles(rng, 60, dtype=torch.float64), random_tiles(rng, 60, dtype=torch.float64)
    mix = rng.random(len(real.mask))
    slopes = []
    for tile, share in enumerate(mix):
        length = int((real.mask[tile] & fake.mask[tile]).sum())
        between = share * real.values[tile] + (1 - share) * fake.values[tile]
        nudges = 1e-6 * torch.eye(between.numel(), dtype=torch.float64)[: length * FEATURES]
        nudges = nudges.reshape(-1, *between.shape)
        everywhere = torch.ones(nudges.shape[:2], dtype=torch.bool)
        up, down = (critic(Tiles(between + sign * nudges, everywhere))[:, :length].sum(1) for sign in (1, -1))
        slopes.append(((up - down) / 2e-6).norm().item())
    excess = np.array(slopes) - 1
    assert excess.min() < 0 < excess.max()

    penalty = gradient_penalty(critic, real, fake, torch.from_numpy(mix), two_sided)

    assert penalty.item() == pytest.approx(np.mean((excess if two_sided else excess.clip(0)) ** 2), rel=1e-6)


@pytest.mark.parametrize("two_sided", [True, False])
def test_the_penaltys_gradient_matches_the_exact_second_derivative(two_sided):
    rng = np.random.default_rng(7)
    critic = random_critic(rng).float()
    real, fake = (
        Tiles.of(side.features, side.members, CPU) for side in (random_events(rng, 12) for _ in "rf")
    )
    mix, weights = torch.from_numpy(rng.random(12)).float(), list(critic.parameters())
    between = torch.lerp(fake.values, real.values, mix[:, None, None]).requires_grad_()
    score = critic(Tiles(between, real.mask & fake.mask)).sum()
    excess = torch.autograd.grad(score, between, create_graph=True)[0].norm(dim=(1, 2)) - 1
    exact = torch.autograd.grad((excess if two_sided else excess.relu()).square().mean(), weights)

    found = torch.autograd.grad(gradient_penalty(critic, real, fake, mix, two_sided), weights)

    assert any(theirs.any() for theirs in exact)
    for ours, theirs in zip(found, exact, strict=True):
        # A weight that the penalty does not reach has no gradient in either.
        assert (ours - theirs).norm() <= 1e-2 * theirs.norm()


def test_critic_finds_the_wasserstein_distance_of_a_shift_and_its_direction():
    rng, shift = np.random.default_rng(2), np.array([0.8, 0.3, 0.1])
    spec = WganSpec(hidden_size=8, tile_events=4, batch_size=64, output_learning_rate=0.2)
    real, fake = (random_events(rng, 2000, mean, padded=False) for mean in (shift, 0.0))
    trainer = CriticTrainer(real, spec, CPU, rng)

    distances = [trainer.step(fake, rng)[0].item() for _ in range(80)]

    # The length of a tile's shift. The penalty is soft, so the slope rests near 1 and not on it.
    assert np.mean(distances[20:]) == pytest.approx(2 * np.linalg.norm(shift), rel=0.15)
    # A generator that moves each feature's mean is sent along the shift.
    gradient = trainer.generator_gradient(fake, np.eye(FEATURES), fake.features, rng)
    assert gradient == pytest.approx(shift / np.linalg.norm(shift), abs=0.12)


def test_a_restored_trainer_takes_the_same_next_step():
    rng = np.random.default_rng(3)
    real, fake = random_events(rng, 100, shift=0.3), random_events(rng, 100)
    first, second = (CriticTrainer(real, SPEC, CPU, rng) for _ in range(2))
    for _ in range(3):
        first.step(fake, rng)

    second.restore(unpack(pack(first.state())))
    for trainer in (first, second):
        trainer.step(fake, np.random.default_rng(4))

    tiles = Tiles.of(real.features, real.members, CPU)
    assert torch.equal(first.critic(tiles), second.critic(tiles))


def test_every_tensor_stays_on_the_chosen_device():
    """The meta device stands in for a GPU: it refuses to mix with CPU tensors and to give up its values."""
    rng, device = np.random.default_rng(5), torch.device("meta")
    events = random_events(rng, 2)
    trainer = CriticTrainer(events, SPEC, device, rng)

    losses = trainer.step(events, rng)

    moments = [trainer.bias_moments, *(moment["exp_avg"] for moment in trainer.adam.state.values())]
    assert {tensor.device for tensor in [losses, *moments, *trainer.critic.parameters()]} == {device}


def test_torch_global_generator_is_left_alone():
    before = torch.get_rng_state()
    Critic(FEATURES, 8, np.random.default_rng(6))
    assert torch.equal(torch.get_rng_state(), before)
