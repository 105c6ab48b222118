"""The estimates, figures and warnings that both models of times alone give."""

from dataclasses import replace

import numpy as np

from darkfigure.models.arrays import Floats
from darkfigure.models.checks.rescaling import time_rescaling
from darkfigure.models.draws import estimate_of
from darkfigure.models.estimators.temporal.kernels import kernel_at
from darkfigure.models.estimators.temporal.likelihood import Likelihood
from darkfigure.models.estimators.temporal.pilot import Pilot
from darkfigure.models.estimators.temporal.predictor import TemporalPredictor
from darkfigure.models.estimators.temporal.recording import Recording
from darkfigure.models.estimators.temporal.terms import Terms, wave_names
from darkfigure.models.results import Chart, Estimate, Figure, Notice, Series, TestOutcome

_QUANTILES = (0.025, 0.5, 0.975)
_SLOW_DELAYS_IN_WINDOW = 60
_MENTIONED_SHARE = 0.02
_QUIET_FACTOR, _QUIET_SHARE = 0.03, 0.15


def band(name: str, x: Floats, rows: Floats) -> Series:
    low, median, high = np.quantile(rows, _QUANTILES, axis=0)
    return Series(name=name, x=x.tolist(), y=median.tolist(), low=low.tolist(), high=high.tolist())


def kernel_band(name: str, predictor: TemporalPredictor, lags: Floats) -> Series:
    return band(
        name,
        lags,
        np.array([kernel_at(predictor.draws.kernel(draw), lags) for draw in range(len(predictor.draws))]),
    )


def background_figures(predictor: TemporalPredictor) -> list[Figure]:
    terms, shapes = predictor.terms, predictor.levels.shapes
    figures: list[Figure] = []
    if terms.fast_count:
        heights = np.array([shape.cycle.heights[:-1:6] for shape in shapes])
        x, title, x_label = np.arange(heights.shape[1]) / 2, "Daily cycle", "Hour of the day"
        if shapes[0].cycle.period_days > 1:
            # Local day 0 was a Thursday.
            heights, x = np.roll(heights, 3 * 48, axis=1), x / 24
            title, x_label = "Weekly cycle", "Days since Monday began (numeric times: since day 4)"
        series = [band("Factor", x, heights)]
        caption = "The factor on the background rate, with its 95% band."
        figures.append(Chart(title=title, caption=caption, x_label=x_label, y_label="Factor", series=series))
    if terms.count > terms.fast_count:
        rates = predictor.draws.background_rate[:, None] * [shape.cells for shape in shapes]
        days = (np.arange(rates.shape[1]) + 0.5) * terms.cell_days
        figures.append(
            Chart(
                title="Background over time",
                caption="Seasons and slow drift, with the 95% band. These changes are not counted as contagion.",
                x_label="Days since the window began",
                y_label="Untriggered events a day",
                series=[band("Background", days, rates * predictor.records_per_incident)],
            )
        )
    return figures


def wave_estimates(terms: Terms, coefficients: Floats) -> dict[str, Estimate]:
    return {name: estimate_of(coefficients[..., index]) for index, name in enumerate(wave_names(terms))}


def rescaling_check(
    likelihood: Likelihood, predictor: TemporalPredictor, rng: np.random.Generator
) -> tuple[TestOutcome, Chart]:
    """On the times that were fitted. The recorded ones would fail for their heaps alone."""
    spread = likelihood.observation.take(np.arange(len(likelihood.times)))
    spread = replace(spread, t=likelihood.times, time_resolution_days=0.0)
    return time_rescaling(replace(predictor, recording=Recording(0.0), records_per_incident=1.0), spread, rng)


def weakly_determined(parameters: dict[str, Estimate]) -> list[str]:
    """The parameters whose interval spans a factor of 4 (for the branching ratio, a width of 0.4)."""
    weak = []
    for name, estimate in parameters.items():
        if estimate.low is None or estimate.high is None:
            continue
        if name == "branching_ratio":
            wide = estimate.high - estimate.low > 0.4 * max(abs(estimate.value), 1)
        else:
            wide = estimate.high > 4 * estimate.low
        weak += [name] * wide
    return weak


def data_warnings(pilot: Pilot) -> list[Notice]:
    likelihood = pilot.best.likelihood
    recording, warnings = likelihood.recording, []
    if recording.resolution_days * likelihood.rate > 0.2 or recording.resolution_days >= 1:
        message = (
            f"Times are known only to {_duration(recording.resolution_days)}, so each event was placed at random "
            "within its span. Effects quicker than that are blurred. Use an export with finer times if there is one."
        )
        warnings.append(Notice(code="coarse_times", message=message))
    if (heaped := recording.heaped_share(likelihood.observation)) > _MENTIONED_SHARE:
        message = (
            f"About {heaped:.0%} of the times are rounded, or are placeholders such as midnight. They were spread "
            "over the spans they stand for, so that the heaps are not taken for contagion."
        )
        warnings.append(Notice(code="heaped_times", message=message))
    if recording.repeat_share:
        message = (
            f"About {recording.repeat_share:.1%} of the records repeat another's time, beyond chance. They do not "
            "count as triggered, but rates and counts include them. If they are one incident, set `id` in `read`."
        )
        warnings.append(Notice(code="tied_times", message=message))
    if np.mean(pilot.poisson.parts()[1].cycle.heights < _QUIET_FACTOR) > _QUIET_SHARE:
        message = (
            "Some hours have almost no events. Smooth waves cannot follow so sharp a cycle, and the kernel may take "
            "up what they miss: do not trust a weak or a negative branching ratio here. Times cut to dates avoid this."
        )
        warnings.append(Notice(code="sharp_cycle", message=message))
    return warnings


def kernel_warnings(pilot: Pilot, decay: Estimate, effect_found: bool) -> list[Notice]:
    if not effect_found:
        message = (
            "These events do not clearly show that one changes the chance of the next, so the decay is not "
            "determined. Read the branching ratio by its interval. A longer window may settle it."
        )
        return [Notice(code="no_clear_effect", message=message)]
    (slowest, fastest), days, warnings = pilot.decay_range, pilot.best.likelihood.terms.days, []
    if decay.value * days < _SLOW_DELAYS_IN_WINDOW or decay.value < 1.3 * slowest:
        message = (
            f"The kernel lasts about {_duration(1 / decay.value)}, near the longest that these events can show. "
            "Times alone cannot tell so slow an effect from a changing background. Use a longer window, or "
            "compare with `model.drift` set to true."
        )
        warnings.append(Notice(code="slow_decay", message=message))
    if decay.value > fastest / 3:
        message = (
            f"The kernel lasts about {_duration(1 / decay.value)}, near the shortest that these times can show. "
            "The true effect may be quicker, or be one incident recorded twice."
        )
        warnings.append(Notice(code="fast_decay", message=message))
    return warnings


def unstable_warning(stable_probability: float) -> list[Notice]:
    if stable_probability > 0.9:
        return []
    message = (
        f"The chance that this process is stable is only {stable_probability:.0%}. An unstable one grows without "
        "bound, so forecasts far ahead may be much too high. Keep the horizon short."
    )
    return [Notice(code="may_be_unstable", message=message)]


def _duration(days: float) -> str:
    units = (("day", 1), ("hour", 24), ("minute", 1440), ("second", 86400))
    name, per_day = next((unit for unit in units if days * unit[1] > 0.99), units[-1])
    amount = f"{float(f'{days * per_day:.2g}'):g}"
    return f"{amount} {name}" + "s" * (amount != "1")
