"""Does each special correction of the default fit earn its place? Each is switched off in turn, on the same records.

python -m benchmarks.ablation fit|check [--count N] [--only NAME ...]
"""

import argparse
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from unittest import mock

import numpy as np

from benchmarks.broken_cities import DESIGN, grow
from benchmarks.chi_square import MOST_REAL_EVENTS, on_addresses, real_streams
from benchmarks.cities import City, simulate_city
from benchmarks.contagion_cities import LOCAL_CYCLES, with_events
from benchmarks.fits import branching
from benchmarks.harness import machine, print_table
from benchmarks.scales import draw_city
from darkfigure.models.analysis.stages.bursts import seen_by
from darkfigure.models.analysis.stages.fit_checks import with_chi_square
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.arrays import Floats
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.specs.hawkes import HawkesSpec
from darkfigure.models.study import Study
from darkfigure.models.warnings.checks import POOR_FIT

Switch = Callable[[], AbstractContextManager[object]]


def _replaced(name: str, neutral: object) -> Switch:
    return lambda: mock.patch(f"darkfigure.models.{name}", neutral)


OF_THE_FIT = {
    "the copies' error": _replaced("likelihood_free.tuning.COPY_ERROR", 0.0),
    "drift's error": _replaced("likelihood_free.tuning.DRIFT_ERROR", 0.0),
    "the cycles' error": _replaced("likelihood_free.tuning.CYCLE_ERROR", 0.0),
    "pairs moved between rings": _replaced("likelihood_free.tuning.MOST_MISPLACED", 0.0),
    "the allowance for a long tail": _replaced("likelihood_free.kernel_draws._next_rung", lambda kernel: 0.0),
    "the copies' slope": _replaced("likelihood_free.tuning.SLOPE_OVER_COUNT", 0.0),
}
OF_THE_CHECK = {
    "distinct places": _replaced("backgrounds.timing.find_distinct_places", lambda zones, counts: []),
    "busy periods": _replaced("backgrounds.timing.LocalTiming._busy_periods", lambda *given: None),
}
_MISS_PENALTY = 2 / 0.05
"""Of the interval score of a 95% interval, which is least for the true quantiles."""


def _cities(count: int) -> Iterator[City]:
    yield from (draw_city(seed, "cities")[0] for seed in range(5000, 5000 + count))
    for name in ("power-law delays", "along streets", "drift", "moving hot spots"):
        yield from (grow(DESIGN[name], seed) for seed in range(max(count // 6, 1)))


def of_the_fit(switches: dict[str, Switch], count: int) -> None:
    cases = [(city.observation(), city.truth["branching_ratio"]) for city in _cities(count)]
    truth = np.array([known for _, known in cases])

    def fitted(switch: Switch) -> Floats:
        with switch():
            return np.array([branching(events, "indirect", k)[:3] for k, (events, _) in enumerate(cases)]).T

    def score(fits: Floats) -> Floats:
        _, low, high = fits
        return high - low + _MISS_PENALTY * np.maximum(np.maximum(low - truth, truth - high), 0.0)

    def rows() -> Iterator[list[object]]:
        whole = fitted(nullcontext)
        for name, switch in ({"nothing": nullcontext} | switches).items():
            value, low, high = fits = whole if switch is nullcontext else fitted(switch)
            worse = score(fits) - score(whole)
            yield [
                name,
                f"{np.sqrt(np.mean((value - truth) ** 2)):.4f}",
                f"{np.sum((low <= truth) & (truth <= high))} of {len(truth)}",
                f"{np.median(high - low):.3f}",
                f"{worse.mean():+.4f} ± {worse.std(ddof=1) / np.sqrt(len(worse)):.4f}",
                f"{np.abs(fits - whole).max():.3f}",
            ]

    print_table(["Switched off", "RMSE", "Covered", "Median width", "Interval score", "Largest move"], rows())


def _with_a_place(kind: str, seed: int) -> Observation:
    """A town with one place, such as a school or a beach, whose times are its own."""
    town = simulate_city(seed, 3000, branching_ratio=0.2)
    return with_events(town, LOCAL_CYCLES[kind], 300, np.random.default_rng(seed)).observation()


def of_the_check(switches: dict[str, Switch], count: int) -> None:
    """The simulated cities follow the model, so a warning about them is false."""
    model, switches = HawkesSpec(), {"nothing": nullcontext} | switches

    def warned(events: Observation) -> list[bool]:
        fit, found = fit_estimator(events, model, None, Run()), []
        for switch in switches.values():
            with switch():
                checked = with_chi_square(fit, seen_by(model, Study(events)), model, Run())
            found.append(any(notice.code == POOR_FIT.code for notice in checked.warnings))
        return found

    groups = [
        np.array([warned(on_addresses(seed)[0]) for seed in range(count)]),
        np.array([warned(_with_a_place(kind, seed)) for seed, kind in enumerate([*LOCAL_CYCLES] * 2)]),
        np.array([warned(events) for _, events in real_streams() if len(events) <= MOST_REAL_EVENTS]),
    ]
    rows = ([name, *(f"{g[:, k].sum()} of {len(g)}" for g in groups)] for k, name in enumerate(switches))
    print_table(
        ["Switched off", "`poor_fit` on simulated cities", "With a special place", "On real streams"], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["fit", "check"])
    parser.add_argument("--count", type=int, default=18, help="cities on real addresses")
    parser.add_argument("--only", nargs="+", choices=[*OF_THE_FIT, *OF_THE_CHECK])
    options = parser.parse_args()
    study, switches = (of_the_fit, OF_THE_FIT) if options.study == "fit" else (of_the_check, OF_THE_CHECK)
    print(machine())
    study({name: off for name, off in switches.items() if name in (options.only or switches)}, options.count)


if __name__ == "__main__":
    main()
