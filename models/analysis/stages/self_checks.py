"""Tests a `hawkes` fit's answer on the records in hand: without parts of them, on a planted signal, and by clusters."""

from dataclasses import replace
from functools import partial

import numpy as np

from darkfigure.models.arrays import Bools
from darkfigure.models.checks.cluster_sizes import compare_sizes
from darkfigure.models.checks.parts import MATERIAL, leave_out_parts, leave_out_scales
from darkfigure.models.errors import InputError
from darkfigure.models.fit import Fit
from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process
from darkfigure.models.kernels.scale_range import MOST_BRANCHING, ScaleRange
from darkfigure.models.likelihood_free.bands import focus_of
from darkfigure.models.likelihood_free.pair_counts import surge_weights
from darkfigure.models.likelihood_free.scale_choice import (
    ScaleChoice,
    choose_scales,
    untriggered_rate,
    with_unevenness,
)
from darkfigure.models.pairs.neighbours import NeighbourCounts, windows_for
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.sampling import some_squares
from darkfigure.models.results import Estimate, Notice
from darkfigure.models.results.trust import LeftOut, Planted, SelfChecks
from darkfigure.models.run import Run
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.specs.hawkes import HawkesSpec
from darkfigure.models.study import Study
from darkfigure.models.warnings.checks import RESTS_ON_ONE_PART
from darkfigure.models.warnings.estimates import DRIFTING_HOT_PLACES

_PLANTED_RATIO, _PLANTED_DELAY_DAYS = 0.3, 3.0
"""Near repeats as strong and as quick as any department would want to know of."""
_FAR_OFF = 0.1
"""The search for the planted signal is not corrected by copies, so it may miss by less than this."""
_MOST_SEARCHED_EVENTS, _SQUARES_ACROSS = 60_000, 4
_LEAST_RATIO = 0.005
"""A smaller one has too few clusters to tell parts or sizes by."""


def with_self_checks(fit: Fit, study: Study, model: HawkesSpec, run: Run) -> Fit:
    """The fit with its `self_checks`, and with an interval of the ratio that allows for what they found."""
    estimates, process = fit.estimates, Process.estimated(fit.estimates)
    ratio = estimates.parameters["branching_ratio"]
    if not study.observation.located or study.observation.first_events or ratio.value > MOST_BRANCHING:
        return fit
    study = study if estimates.describes == "all" else study.as_fully_reported()
    events, checks = study.observation, SelfChecks(left_out=leave_out_scales(estimates))
    if (
        ratio.value >= _LEAST_RATIO
        and estimates.describes == "reported"
        and model.background.name == "learned"
    ):
        checks.left_out += _without_drift(events, ratio, run.step("drift", 0.0, 0.0))
    plausible, counts = [part.without.low or 0.0 for part in checks.left_out], None
    if ratio.value >= _LEAST_RATIO:
        counts = NeighbourCounts.of(events, windows_for(process.kernel, events), surge_weights(events))
        refit = (
            partial(_refit, counts.events, run.step("refit", 0.0, 0.0))
            if estimates.describes == "all"
            else None
        )
        parts = leave_out_parts(counts, process.kernel, refit)
        checks.left_out, plausible = parts.left_out + checks.left_out, parts.plausible + plausible

    replicator = study.replicator(model.background, int(50 * events.implied_incidents) + 10**6, local=False)
    try:
        checks.cluster_sizes = sizes = compare_sizes(counts, replicator, process, run.step("sizes", 0.0, 0.3))
        if sizes.tied_beyond_copies:
            plausible.append(
                min((ratio.high or 0.0) + sizes.tied_beyond_copies / events.chance.mean(), MOST_BRANCHING)
            )
        if estimates.describes == "all":
            checks.planted = _plant(replicator, run.step("plant", 0.3, 1.0))
    except InputError:
        pass  # Copies that explode, or that have too few places, leave those checks unmade, as `trust` then says.

    if ratio.low is not None and ratio.high is not None:
        ratio = Estimate(
            value=ratio.value, low=min([ratio.low, *plausible]), high=max([ratio.high, *plausible])
        )
    return replace(
        fit,
        estimates=estimates.model_copy(
            update={"parameters": estimates.parameters | {"branching_ratio": ratio}}
        ),
        sections=fit.sections | {"self_checks": checks},
        warnings=fit.warnings + _rests_on(checks, ratio),
    )


def _rests_on(checks: SelfChecks, ratio: Estimate) -> list[Notice]:
    if (part := checks.decisive) is None:
        return []
    without = part.without
    return [
        RESTS_ON_ONE_PART(
            ratio=ratio.value, part=part.name, without=without.value, low=without.low, high=without.high
        )
    ]


def _without_drift(events: Observation, ratio: Estimate, run: Run) -> list[LeftOut]:
    """A likelihood's kernel can stretch to take up drift. The pair table tells the two apart by their long lags."""
    try:
        choice = _searched(events, run)
    except InputError:
        return []  # The records are too few or too short for a table.
    if choice.solution.drift_chance <= DRIFTING_HOT_PLACES.threshold:
        return []
    without = _ratio_of(with_unevenness(choice, run.rng("dispersion")))
    if without.value >= (ratio.low or 0.0):
        return []
    name = "hot places that come and go, which need not be contagion"
    return [LeftOut(what="scale", name=name, without=without, matters=ratio.value - without.value > MATERIAL)]


def _plant(replicator: Replicator, run: Run) -> Planted:
    events = replicator.observation
    bounds = ScaleRange.for_pairs(events, replicator.addresses)
    usual = focus_of(Kernel(), bounds).main
    decay = float(np.clip(1 / _PLANTED_DELAY_DAYS, usual.decay_per_day, bounds.high.decay_per_day))
    kernel = Kernel.of((_PLANTED_RATIO, decay, usual.scatter_km))
    replicator.decluster(kernel)
    process = Process(untriggered_rate(events, _PLANTED_RATIO), kernel)
    copy = replicator.simulate(process, run.rng("copy")).recorded
    found = _ratio_of(_searched(copy, run))
    low, high = found.low or 0.0, found.high or 0.0
    wrong = abs(found.value - _PLANTED_RATIO) > _FAR_OFF and not low <= _PLANTED_RATIO <= high
    return Planted(branching_ratio=_PLANTED_RATIO, found=found, passed=low > 0 and not wrong)


def _refit(events: Observation, run: Run, kept: Bools) -> Estimate | None:
    try:
        return _ratio_of(with_unevenness(_searched(events.take(kept), run), run.rng("dispersion")))
    except InputError:
        return None  # Too few places are left.


def _searched(events: Observation, run: Run) -> ScaleChoice:
    """By the pair table's closed form, with no correction by copies."""
    events = some_squares(events, _SQUARES_ACROSS) if len(events) > _MOST_SEARCHED_EVENTS else events
    return choose_scales(events, ScaleRange.for_pairs(events, events.addresses), None, run)


def _ratio_of(choice: ScaleChoice) -> Estimate:
    draws = choice.solution.draws
    return Estimate(
        value=draws.kernel.branching_ratio, low=draws.total_limits[0], high=draws.most_with_unseen
    )
