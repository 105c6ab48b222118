"""On events simulated from each family of models, that family should win a comparison or tie."""

import argparse
from collections.abc import Iterator

import numpy as np

from benchmarks.families import HOLDOUT, TIMES_ALONE, WITH_PLACES
from benchmarks.harness import machine, print_table
from darkfigure.models.analysis import run_job
from darkfigure.models.run import Run
from darkfigure.models.specs.job import parse_spec

_GROUPS = {"places": WITH_PLACES, "times": TIMES_ALONE}


def rows(group: str, seeds: int) -> Iterator[list[object]]:
    families = _GROUPS[group]
    candidates = [
        {"model": {"name": name}, "method": {"name": "em"} if name == "hawkes" else None} for name in families
    ]
    spec = parse_spec({"kind": "compare", "candidates": candidates, "holdout": HOLDOUT})
    for number, (family, simulate) in enumerate(families.items()):
        for seed in range(seeds):
            result = run_job(simulate(np.random.default_rng([number, seed])), spec, Run(seed)).result
            ranked = {row.model: row for row in result.comparison or []}
            own = ranked[family]
            verdict = "wins" if own.difference == 0 else "ties" if own.ties_best else "LOSES"
            gaps = (
                "failed"
                if row.error
                else f"{row.difference:.3f} ± {row.standard_error:.3f}"
                if row.difference
                else "best"
                for row in map(ranked.__getitem__, families)
            )
            yield [f"`{family}`", seed, verdict, *gaps]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", choices=list(_GROUPS))
    options = parser.parse_args()
    print(machine())
    for group in [options.only] if options.only else _GROUPS:
        columns = ["Simulated from", "Seed", "Its family", *(f"`{name}`" for name in _GROUPS[group])]
        print_table(columns, rows(group, options.seeds))


if __name__ == "__main__":
    main()
