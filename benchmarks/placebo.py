"""No false alarms: real streams with their times shuffled among their places have no contagion.

python -m benchmarks.placebo [--method indirect em ...] [--shuffles N] [--tests N]

Each stream is also fitted as it is, since a bar that the real times pass too would show nothing.
"""

import argparse
from collections.abc import Iterator

import numpy as np

from benchmarks.datasets import REAL, shuffled
from benchmarks.harness import data_dir, print_table
from benchmarks.streams import interval
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.checks.contagion import contagion_test
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Estimate
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

ASSUMED_RATE = 0.45
MOST_TESTED_EVENTS = 25_000
MOST_RATIO = 0.02
# A posterior's quantile is never exactly 0, and pages round ratios to three decimals.
ZERO = 0.0005


def shows_no_contagion(ratio: Estimate) -> bool:
    """The bar for shuffled times. An estimate with no interval fails it."""
    return ratio.value <= MOST_RATIO and ratio.low is not None and ratio.low < ZERO


def branching_ratio(observation: Observation, method: str, seed: int = 0) -> Estimate:
    spec = parse_spec({"method": {"name": method}})
    return fit_estimator(observation, spec.model, spec.method, Run(seed)).estimates.parameters[
        "branching_ratio"
    ]


def fits(observation: Observation, method: str, shuffles: int) -> list[object]:
    real = branching_ratio(observation, method)
    found = [
        branching_ratio(shuffled(observation, np.random.default_rng(k)), method, k) for k in range(shuffles)
    ]
    return [
        interval(real) or f"{real.value:.3g}",
        "no" if shows_no_contagion(real) else "yes",
        f"{max(ratio.value for ratio in found):.3f}",
        f"{sum(map(shows_no_contagion, found))} of {shuffles}",
    ]


def tests(observation: Observation, count: int) -> list[object]:
    part = observation.take(np.arange(min(len(observation), MOST_TESTED_EVENTS)))
    part = part.before(float(part.t[-1]))
    found = [contagion_test(shuffled(part, np.random.default_rng(k)), Run(k)) for k in range(count)]
    return [contagion_test(part, Run()).p_value, f"{sum(test.p_value <= 0.05 for test in found)} of {count}"]


def streams(names: list[str]) -> Iterator[tuple[str, Observation]]:
    return ((name, REAL[name].observation(data_dir(), reporting={"rate": ASSUMED_RATE})) for name in names)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", nargs="*", default=["indirect", "wgan", "em", "mcmc", "vi"])
    parser.add_argument("--streams", nargs="+", default=list(REAL), choices=REAL)
    parser.add_argument("--shuffles", type=int, default=5, help="fits by each method")
    parser.add_argument("--tests", type=int, default=40, help="shuffles given to the contagion test")
    options = parser.parse_args()
    print(f"The bar: a branching ratio of at most {MOST_RATIO}, with an interval that reaches 0.")
    for method in options.method:
        print_table(
            [
                f"By `{method}`",
                "Real times",
                "Over the bar",
                "Largest of the shuffles",
                "Shuffles within the bar",
            ],
            ([name, *fits(events, method, options.shuffles)] for name, events in streams(options.streams)),
        )
    if options.tests:
        print_table(
            ["By the permutation test", "p of the real times", "Shuffles rejected at 5%"],
            ([name, *tests(events, options.tests)] for name, events in streams(options.streams)),
        )


if __name__ == "__main__":
    main()
