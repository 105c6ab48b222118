"""Checks a `hawkes` or `poisson` fit against simulated copies of its records, and says where it fails."""

from dataclasses import replace
from functools import partial

import numpy as np

from darkfigure.models.checks.chi_square import ChiSquareTests, chi_square_tests
from darkfigure.models.errors import InputError
from darkfigure.models.fit import Fit
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process
from darkfigure.models.results import Z_95, Estimates, Notice
from darkfigure.models.results.estimates import Departure
from darkfigure.models.run import Run
from darkfigure.models.specs.hawkes import HawkesSpec, PoissonSpec
from darkfigure.models.study import Study
from darkfigure.models.warnings.checks import POOR_FIT

_MOST_BRANCHING = 0.9
"""Nearer to 1, a small change in the ratio changes the clusters beyond recognition."""


def with_chi_square(fit: Fit, study: Study, model: HawkesSpec | PoissonSpec, run: Run) -> Fit:
    """The fit, with the tests' outcomes, their figures and any warning."""
    process = Process.estimated(fit.estimates)
    if fit.estimates.describes == "reported":
        if study.observation.first_events:
            return (
                fit  # Where a stream ends depends on its unreported incidents, which this fit does not have.
            )
        study = study.as_fully_reported()
    try:
        # A fit that would explode is stopped at a few times the records' size.
        cap = int(50 * study.observation.implied_incidents) + 10**6
        plausible = None if study.observation.first_events else partial(within_intervals, fit.estimates)
        tests = chi_square_tests(study.replicator(model.background, cap), process, run, plausible=plausible)
    except InputError:
        what = "Simulations of this fit grow far beyond the records, so it does not describe them."
        return replace(fit, warnings=[*fit.warnings, POOR_FIT(what=what, remedy="Do not use its estimates.")])
    outcomes = {"chi_square": tests.gaps, "chi_square_distances": tests.distances}
    return replace(
        fit,
        goodness_of_fit=fit.goodness_of_fit.model_copy(update=outcomes),
        figures=fit.figures + tests.figures,
        warnings=fit.warnings + _poor_fit(tests),
    )


def _poor_fit(tests: ChiSquareTests) -> list[Notice]:
    failed = [
        test.departure
        for test in (tests.distances, tests.gaps)
        if test and test.departure and test.p_value <= POOR_FIT.threshold + 1e-9
    ]
    if not failed:
        return []
    what = " ".join(map(in_words, failed))
    if tests.distances and failed[0].to_km is None:
        # As in `trust`: the gaps between events anywhere in the city say nothing of near repeats.
        remedy = "That concerns the timing of events across the whole area. The check of near repeats passes."
        return [POOR_FIT(what=what, remedy=remedy).model_copy(update={"level": "note"})]
    remedy = (
        "The model misses some of the clustering there, and its intervals do not allow for that."
        if failed[0].to_km is not None
        else "The model misses something in the timing of events, and its intervals do not allow for that."
    )
    return [POOR_FIT(what=what, remedy=remedy)]


def within_intervals(estimates: Estimates, rng: np.random.Generator) -> Process:
    """The fitted process, with each component's branching ratio drawn within its interval, at the same count.

    A fit claims its intervals and no more: one that says "0, and at most 0.15" is not refuted by 0.08.
    """
    process, rows = Process.estimated(estimates), []
    for part, found in zip(process.kernel.components, estimates.components, strict=False):
        ratio, score = found.branching_ratio, rng.normal()
        end = ratio.high if score > 0 else ratio.low
        drawn = (
            ratio.value if end is None else max(ratio.value + abs(score) * (end - ratio.value) / Z_95, 0.0)
        )
        rows.append((drawn, part.decay_per_day, part.scatter_km))
    kernel, fitted = replace(Kernel.of(*rows), uneven=process.kernel.uneven), process.kernel.branching_ratio
    if not rows or max(kernel.branching_ratio, fitted) > _MOST_BRANCHING:
        return process
    return Process(process.background_rate * (1 - kernel.branching_ratio) / (1 - fitted), kernel)


def in_words(departure: Departure) -> str:
    lags = _range(_duration(departure.from_days), departure.to_days and _duration(departure.to_days))
    what = f"gaps of {lags} between successive events"
    if departure.from_km is not None and departure.to_km is not None:
        what = f"pairs of events {_range(_distance(departure.from_km), _distance(departure.to_km))} and {lags} apart"
    return (
        f"The records have {departure.ratio:.2f} times as many {what} as simulations of this fit, where chance "
        f"gives {departure.usual_low:.2f} to {departure.usual_high:.2f} times."
    )


def _range(start: str, end: str | float | None) -> str:
    return f"over {start}" if not end else f"{start} to {end}" if start else f"under {end}"


def _duration(days: float) -> str:
    """Empty for 0."""
    units = (("days", 1), ("hours", 24), ("minutes", 1440), ("seconds", 86400))
    unit, a_day = next((unit for unit in units if days * unit[1] >= 1.5), units[-1])
    return f"{float(f'{days * a_day:.2g}'):g} {unit}" if days else ""


def _distance(km: float) -> str:
    """Empty for 0."""
    return "" if not km else f"{float(f'{1000 * km:.2g}'):g} m" if km < 0.995 else f"{km:.2g} km"
