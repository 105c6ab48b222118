"""The checks of a fit: their size and power on cities from independent generators, and their verdicts on real streams.

python -m benchmarks.chi_square size|power|fitted|real [--cities N]
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.address_cities import SOURCES, addresses_of, draw_components, grow_city
from benchmarks.cities import simulate_city
from benchmarks.datasets import MORE_REAL, REAL, Stream
from benchmarks.harness import data_dir, machine, print_table
from darkfigure.models.analysis.stages.bursts import seen_by
from darkfigure.models.analysis.stages.fit_checks import in_words, with_chi_square
from darkfigure.models.analysis.stages.fitting import fit_estimator
from darkfigure.models.checks.chi_square import chi_square_tests
from darkfigure.models.fit import Fit
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Parameters, Process
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.specs.hawkes import HawkesSpec, LearnedBackgroundSpec, PoissonSpec
from darkfigure.models.specs.job import parse_spec
from darkfigure.models.study import Study
from darkfigure.models.warnings.checks import POOR_FIT

EVENTS, MOST_REAL_EVENTS = 5000, 10_000
FACTORS = {
    "background rate × 1.25": Parameters(1.25, 1, 1, 1),
    "no contagion, the same count": Parameters(2, 0, 1, 1),
    "branching ratio × 0.8, the same count": Parameters(1.2, 0.8, 1, 1),
    "spread × 1.5": Parameters(1, 1, 1, 1.5),
    "decay × 3": Parameters(1, 1, 3, 1),
}
NEAR, SHARP = (0.3, 4.0, 0.12), (0.03, 0.02, 0.0)
"""Branching ratio, mean delay in days and spread in km."""
SEVERAL_SCALES = {
    "0.03 of repeats within the hour left out": [NEAR],
    "those repeats ten times too slow": [NEAR, (0.03, 0.2, 0.0)],
    "those repeats at 100 m": [NEAR, (0.03, 0.02, 0.1)],
    "the near repeats left out": [SHARP],
}
FITTED: dict[str, dict[str, object]] = {
    "the default": {"name": "hawkes"},
    "one component": {"name": "hawkes", "components": 1},
    "no contagion": {"name": "poisson"},
}


def _part(stream: Stream, year: int) -> Stream:
    return replace(stream, spec={"select": {"start": f"{year}-01-01", "end": f"{year + 1}-01-01"}})


def _vancouver(category: str) -> Stream:
    return replace(REAL["vancouver_break_ins"], spec={"select": {"categories": [category]}})


STREAMS = (
    REAL
    | MORE_REAL
    | {
        "vancouver_vehicle_thefts": _vancouver("Theft of Vehicle"),
        "chicago_shootings_2023": replace(REAL["chicago_shootings"], events="chicago/shootings_2023.csv"),
        "portland_burglary_calls": replace(
            MORE_REAL["portland_street_calls"], spec={"select": {"categories": ["BURGLARY"]}}
        ),
        "oakland_gunshots_2010": _part(MORE_REAL["oakland_gunshots"], 2010),
        "washington_alerts_2015": _part(MORE_REAL["washington_alerts_2017"], 2015),
        "washington_gun_crimes_2017": Stream("gunfire/dc_gun_crimes_2017.csv.gz"),
    }
)

Case = tuple[Observation, Process]


def _plain(seed: int, factors: Parameters | float = 1.0) -> Case:
    city = simulate_city(seed, EVENTS)
    return city.observation(), Parameters(*np.multiply(Parameters(**city.truth), factors)).process


def on_addresses(seed: int, true: list | None = None, tested: list | None = None) -> Case:
    """With local cycles and busy days, and snapped half the time. The tested process has the true count."""
    rng, source = np.random.default_rng([seed, 47]), list(SOURCES)[seed % len(SOURCES)]
    true = true or draw_components(rng)
    city = grow_city(addresses_of(source, data_dir()), true, EVENTS, 730, seed % 2 == 0, rng)
    kernel = Kernel.of(*((n, 1 / delay, spread) for n, delay, spread in tested or true))
    incidents = city.truth["background_rate"] / (1 - city.truth["branching_ratio"])
    return city.observation(), Process(incidents * (1 - kernel.branching_ratio), kernel)


def _rejections(label: str, case: Callable[[int], Case], cities: int) -> list[object]:
    p_values = []
    for seed in range(cities):
        observation, process = case(seed)
        tests = chi_square_tests(Replicator(observation, LearnedBackgroundSpec()), process, Run(seed), 39)
        p_values.append([test.p_value if test else 1.0 for test in (tests.gaps, tests.distances)])
    warned = np.mean(np.min(p_values, axis=1) <= POOR_FIT.threshold)
    return [label, *(f"{share:.0%}" for share in (*np.mean(np.array(p_values) <= 0.05, axis=0), warned))]


def size(cities: int) -> Iterator[list[object]]:
    yield _rejections("one scale", _plain, cities)
    yield _rejections("real addresses, one to three scales, local cycles", on_addresses, cities)


def power(cities: int) -> Iterator[list[object]]:
    for label, factors in FACTORS.items():
        yield _rejections(label, lambda seed, factors=factors: _plain(seed, factors), cities)
    for label, tested in SEVERAL_SCALES.items():
        yield _rejections(
            label, lambda seed, tested=tested: on_addresses(seed, [NEAR, SHARP], tested), cities
        )


def _fitted(observation: Observation, model: dict[str, object]) -> Fit:
    spec = parse_spec({"model": model})
    assert isinstance(spec.model, HawkesSpec | PoissonSpec)
    study = Study(observation)
    fit = fit_estimator(study, spec.model, spec.method, Run())
    return with_chi_square(fit, seen_by(spec.model, study), spec.model, Run())


def fitted(cities: int) -> Iterator[list[object]]:
    """As in a job: fitted first, and checked within the fit's intervals."""
    for label, model in FITTED.items():
        fits = (_fitted(on_addresses(seed, [NEAR, SHARP])[0], model) for seed in range(cities))
        warned = [any(notice.code == POOR_FIT.code for notice in fit.warnings) for fit in fits]
        yield [label, f"{np.mean(warned):.0%}"]


def real_streams() -> Iterator[tuple[str, Observation]]:
    for name, stream in STREAMS.items():
        if name not in ("chicago_assaults", "chicago_assaults_2019"):
            yield name, stream.observation(data_dir())
    for year, districts in ((2018, ["11"]), (2014, list("345678"))):
        city = _part(REAL["chicago_assaults"], year).observation(data_dir())
        within = np.isin(np.array(city.study_area.names)[city.district], districts)
        yield f"chicago_assaults_{year}, district {' '.join(districts)}", city.take(within)


def real() -> Iterator[list[object]]:
    for name, observation in real_streams():
        if len(observation) <= MOST_REAL_EVENTS:
            fit = _fitted(observation, {"name": "hawkes"})
            tests = fit.goodness_of_fit.chi_square, fit.goodness_of_fit.chi_square_distances
            failed = [t.departure for t in tests if t and t.departure and t.p_value <= POOR_FIT.threshold]
            p_values = (f"{test.p_value:.2g}" if test else "" for test in tests)
            yield [name, len(observation), *p_values, " ".join(map(in_words, failed))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["size", "power", "fitted", "real"])
    parser.add_argument("--cities", type=int, default=100, help="for each row")
    options = parser.parse_args()
    print(machine())
    if options.study == "real":
        print_table(["Stream", "Events", "Gaps p", "Pairs p", "Failure"], real())
    elif options.study == "fitted":
        print_table(["Model", "`poor_fit`"], fitted(options.cities))
    else:
        study = size if options.study == "size" else power
        print_table(
            ["Cities", "Gaps reject at 5%", "Pairs reject at 5%", "`poor_fit`"], study(options.cities)
        )


if __name__ == "__main__":
    main()
