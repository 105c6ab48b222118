"""Does `trust.contagion` tell the right branching ratios from the wrong ones, on cities that break the model?

python -m benchmarks.trust design|held-out [--count N] [--first-seed N]
"""

import argparse
from collections.abc import Iterator

import numpy as np

from benchmarks.broken_cities import DESIGN, HELD_OUT, Kind, grow
from benchmarks.cities import RATES
from benchmarks.harness import machine, print_table
from darkfigure.models.analysis import run_job
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

_FAR_OFF = 0.05


def trial(kind: Kind, seed: int) -> tuple[float, bool, bool]:
    """The ratio's error, whether that is wrong, and whether it is called good."""
    city = grow(kind, seed)
    result = run_job(city.inputs, parse_spec({"reporting": RATES, "forecast": None}), Run(seed)).result
    assert result.estimates and result.trust and result.trust.contagion
    ratio, truth = result.estimates.parameters["branching_ratio"], city.truth["branching_ratio"]
    assert ratio.low is not None and ratio.high is not None
    wrong = abs(ratio.value - truth) > _FAR_OFF and not ratio.low <= truth <= ratio.high
    return ratio.value - truth, wrong, result.trust.contagion.level == "good"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("half", choices=["design", "held-out"])
    parser.add_argument("--count", type=int, default=5, help="cities of each kind")
    parser.add_argument("--first-seed", type=int, default=100)
    options = parser.parse_args()

    def row(name: str, trials: list[tuple[float, bool, bool]]) -> list[object]:
        error, wrong, good = (np.array(column) for column in zip(*trials, strict=True))
        called = [f"{good[these].sum()} of {these.sum()}" for these in (~wrong, wrong)]
        return [name, f"{error.mean():+.3f}", *called]

    def rows() -> Iterator[list[object]]:
        everything = []
        for number, (name, kind) in enumerate((DESIGN if options.half == "design" else HELD_OUT).items()):
            # Each kind has cities of its own, so that one odd map cannot count against them all.
            seeds = range(first := options.first_seed + number * options.count, first + options.count)
            everything += (trials := [trial(kind, seed) for seed in seeds])
            yield row(name, trials)
        yield row("All", everything)

    print(machine())
    print_table(["Kind of city", "Bias", "Right, and called good", "Wrong, and called good"], rows())


if __name__ == "__main__":
    main()
