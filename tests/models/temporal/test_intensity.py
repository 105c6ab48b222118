"""The compiled intensity, its integral and the simulator, against the papers' formulas written out plainly."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from darkfigure.models.temporal.background import NO_CYCLE, Background
from darkfigure.models.temporal.intensity import integrals, rates_at
from darkfigure.models.temporal.kernels import exponential, named_kernel
from darkfigure.models.temporal.links import Link, named_link, slope_at, to_drive, to_rate
from darkfigure.models.temporal.terms import Terms
from darkfigure.models.temporal.thinning import NO_NOISE, simulate_paths

LINKS = {
    ("power", 1.0): (lambda x: max(x, 0), lambda rate: rate),
    ("power", 0.5): (lambda x: max(x, 0) ** 0.5, lambda rate: rate**2),
    ("softplus", 1.0): (lambda x: np.logaddexp(0, x), lambda rate: np.log(np.expm1(rate))),
    ("log10_softplus", 1.0): (
        lambda x: np.logaddexp(0, 2.3 * x) / np.log(10),
        lambda rate: np.log(10**rate - 1) / 2.3,
    ),
    ("exp", 1.0): (np.exp, np.log),
}
DENSITIES = {
    "exponential": lambda x: np.exp(-x),
    "uniform": lambda x: 1.0 * (x < 1),
    "triangle": lambda x: 2 * np.maximum(1 - x, 0),
    "gaussian": lambda x: np.sqrt(2 / np.pi) * np.exp(-(x**2) / 2),
    "gamma": lambda x: x**2 * np.exp(-x) / 2,
}
ORIGIN, EDGES, LEVELS = 0.3, np.array([0.0, 2.5, 6.0]), np.array([2.0, 3.0])
CYCLE = Terms(ORIGIN, 6.0, np.array([7]), np.empty(0, int), False, np.ones(1), True).shape(
    np.array([0.4, -0.3])
)
BACKGROUND = Background(EDGES, LEVELS, np.ones(2, bool), CYCLE.cycle)
TIMES = np.array([0.02, 0.1, 0.25, 1.05, 1.62, 3.26, 3.64, 3.82, 4.38, 4.88, 4.9, 5.14, 5.48, 5.61])


def plain_intensity(link, kernel, strength, decay):
    forward, inverse = LINKS[link]

    def intensity(t):
        angle = 2 * np.pi * (t + ORIGIN)
        background = LEVELS[int(t >= 2.5)] * np.exp(
            0.4 * np.sin(angle) - 0.3 * np.cos(angle) - CYCLE.log_mean
        )
        return forward(
            inverse(background) + strength * decay * DENSITIES[kernel](decay * (t - TIMES[t > TIMES])).sum()
        )

    return intensity


def adaptive_integral(intensity, decay):
    cuts = np.unique(np.concatenate([EDGES, TIMES, TIMES + 1 / decay, TIMES + 20 / decay]).clip(0, 6))
    return sum(
        integrate.quad(intensity, *span, epsabs=1e-6, limit=200)[0] for span in itertools.pairwise(cuts)
    )


@pytest.mark.parametrize("strength", [0.3, -0.9])
@pytest.mark.parametrize(
    ("link", "kernel"),
    [
        *((link, "exponential") for link in LINKS),
        *itertools.product([("power", 1.0), ("exp", 1.0)], list(DENSITIES)[1:]),
    ],
)
def test_intensity_and_integral_match_adaptive_quadrature(link, kernel, strength):
    plain, probes = plain_intensity(link, kernel, strength, 4.0), np.union1d(TIMES, np.linspace(0, 5.99, 50))
    parts = BACKGROUND, named_kernel(kernel, strength, 4.0, gamma_shape=3.0), named_link(*link)
    assert rates_at(probes, TIMES, *parts) == pytest.approx([plain(t) for t in probes], rel=1e-3, abs=2e-3)
    assert integrals(TIMES, *parts).sum() == pytest.approx(adaptive_integral(plain, 4.0), rel=2e-4)


@pytest.mark.parametrize("strength", [0.0081, -0.0081])
@pytest.mark.parametrize("link", LINKS)
def test_integral_resolves_a_decay_of_77_an_hour(link, strength):
    decay = 77.38 * 24
    strength /= 5 if link[0] == "exp" else 1
    totals = [
        integrals(TIMES, BACKGROUND, exponential(s, decay), named_link(*link)).sum() for s in (strength, 0)
    ]
    wanted = [adaptive_integral(plain_intensity(link, "exponential", s, decay), decay) for s in (strength, 0)]
    # The kernel's own share, which an even grid would miss whole.
    assert totals[0] - totals[1] == pytest.approx(wanted[0] - wanted[1], rel=5e-3)


def test_a_cut_off_kernel_and_an_outage_have_their_closed_form():
    background = Background(
        np.array([0.0, 2, 3, 9]), np.full(3, 2.0), np.array([True, False, True]), NO_CYCLE
    )
    kernel, times = exponential(0.5, 1.0, reach_days=2.5), np.array([1.0])
    wanted = [4 + 0.5 * (1 - np.exp(-1)), 0, 12 + 0.5 * (np.exp(-2) - np.exp(-2.5))]
    assert integrals(times, background, kernel, Link()) == pytest.approx(wanted)
    assert rates_at(np.array([3.4, 3.6]), times, background, kernel, Link()) == pytest.approx(
        [2 + np.exp(-2.4) / 2, 2]
    )


@pytest.mark.parametrize("rate", [0.01, 1.0, 300.0])
@pytest.mark.parametrize("name", LINKS)
def test_links_invert_and_know_their_slope(name, rate):
    link = named_link(*name)
    drive = to_drive(link, rate)
    assert to_rate(link, drive) == pytest.approx(rate)
    assert slope_at(link, rate) == pytest.approx((to_rate(link, drive + 1e-8) - rate) / 1e-8, rel=2e-3)


@pytest.mark.parametrize(
    ("link", "kernel", "strength"),
    [
        *((link, "exponential", -0.9) for link in LINKS),
        *((("power", 1.0), kernel, strength) for kernel in DENSITIES for strength in (0.6, -0.6)),
    ],
)
def test_simulated_gaps_are_exponential_in_rescaled_time(link, kernel, strength):
    parts = named_kernel(kernel, strength, 4.0, gamma_shape=3.0), named_link(*link)
    background = Background(np.array([0.0, 3000]), np.array([3.0]), np.ones(1, bool), CYCLE.cycle)
    times, _ = simulate_paths(np.empty(0), background, *parts, NO_NOISE, 1, 10**6, np.random.default_rng(1))
    by_gap = Background(np.append(0, times), np.full(len(times), 3.0), np.ones(len(times), bool), CYCLE.cycle)
    assert stats.kstest(integrals(times, by_gap, *parts), "expon").pvalue > 1e-4


def test_futures_carry_the_history_and_offspring_of_offspring():
    background = Background(np.array([10.0, 12.0]), np.array([1.5]), np.ones(1, bool), NO_CYCLE)
    history = np.array([9.0, 9.5, 9.9])
    _, counts = simulate_paths(
        history, background, exponential(0.6, 2.0), Link(), NO_NOISE, 20_000, 10**6, np.random.default_rng(2)
    )
    steady, opening = 1.5 / 0.4, 1.5 + 1.2 * np.exp(-2 * (10 - history)).sum()
    wanted = 2 * steady + (opening - steady) * (1 - np.exp(-0.8 * 2)) / 0.8
    assert counts.mean() == pytest.approx(wanted, abs=4 * stats.sem(counts))
