"""The scales of contagion in some records, from the closed form of their pair table alone.

The closed form ignores borders, heaps and the weights' own dependence on the events, so the fit is some per cent
off. `indirect` corrects that by simulation, and `wgan` focuses its critic on these scales.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from darkfigure.models.kernels.kernel import Kernel
from darkfigure.models.kernels.process import Process
from darkfigure.models.kernels.scale_range import ScaleRange
from darkfigure.models.likelihood_free import tuning
from darkfigure.models.likelihood_free.bands import Layout
from darkfigure.models.likelihood_free.contrast import Contrast, Linearised, Solution
from darkfigure.models.likelihood_free.dispersion import Calibration, Evidence, with_dispersion
from darkfigure.models.likelihood_free.pair_counts import PairTable, surge_weights
from darkfigure.models.pairs.neighbours import NeighbourCounts, windows_for
from darkfigure.models.records.observation import Observation, as_fully_reported
from darkfigure.models.records.sampling import LARGE_FILE_EVENTS, some_squares
from darkfigure.models.run import Run

_MOST_TABLES, _MOST_ROUNDS = 3, 6
_SEARCH_STEPS = 8_000
_SQUARES_ACROSS = 4


@dataclass(frozen=True, eq=False)
class ScaleChoice:
    observation: Observation
    contrast: Contrast
    solution: Solution
    """Its `draws` hold the kernel, whether contagion is evident, and every plausible total."""
    neighbours: NeighbourCounts | None = None
    """Those that the dispersion was last fitted to."""

    @property
    def process(self) -> Process:
        kernel = self.solution.kernel
        return Process(untriggered_rate(self.observation, kernel.branching_ratio), kernel)

    def linearised(self) -> Linearised:
        solution = self.solution
        return Linearised(self.contrast, solution.kernel, solution.error, solution.drift_pairs)

    def refined(self, steps: int, rng: np.random.Generator) -> "ScaleChoice":
        """One more round, around this one's kernel."""
        solution = _solve(self.linearised(), self.observation, self.solution, steps, rng)
        return replace(self, solution=solution)

    def with_neighbours(self) -> "ScaleChoice":
        """With counts in windows that suit the kernel. Those in hand are kept if they do."""
        windows, held = windows_for(self.solution.kernel, self.observation), self.neighbours
        if held and not held.lacking(windows):
            return self
        return replace(
            self, neighbours=NeighbourCounts.of(self.observation, windows, surge_weights(self.observation))
        )

    def evidence(self, calibration: Calibration | None = None) -> Evidence:
        counts, table, drift = self.neighbours, self.contrast.table, self.solution.drift_pairs
        assert counts is not None
        shares = np.array([table.drift_share(drift, window, counts.gap_days) for window in counts.windows])
        apparent = counts.apparent - shares[:, None] * counts.by_chance
        doubt = np.hypot(tuning.DRIFT_SHARE_ERROR * shares, tuning.UNSEEN_DRIFT)
        if calibration is None:
            return Evidence(counts, apparent, doubt)
        return Evidence(counts, apparent - calibration.bias, doubt, calibration.error)

    def dispersed(self, rng: np.random.Generator, calibration: Calibration | None = None) -> "ScaleChoice":
        """With the dispersion and the ratios fitted to the neighbours' counts too."""
        if not self.solution.kernel.branching_ratio:
            return self
        choice = self if calibration else self.with_neighbours()
        draws = with_dispersion(self.solution.draws, choice.evidence(calibration), rng)
        return replace(choice, solution=replace(self.solution, draws=draws))

    def as_fully_reported(self) -> "ScaleChoice":
        """With the kernels that would give this table and these counts if every incident were reported."""
        events, layout = self.observation, self.contrast.table.layout
        weights = layout.bands[layout.near_bands - 1].weights(events, np.ones(len(events)))
        draws, counts = (
            self.solution.draws.seen_at(weights.sum() / (weights @ events.chance)),
            self.neighbours,
        )
        counts = counts and replace(counts, events=as_fully_reported(counts.events))
        return replace(self, solution=replace(self.solution, draws=draws), neighbours=counts)


def with_unevenness(choice: ScaleChoice, rng: np.random.Generator) -> ScaleChoice:
    """Siblings lie further apart than parent and offspring, so the scales are sought again as the dispersion moves."""
    choice = choice.dispersed(rng)
    for _ in range(_MOST_ROUNDS):
        if not (before := choice.solution.kernel).uneven_offspring:
            break
        choice = choice.refined(_SEARCH_STEPS, rng).dispersed(rng)
        moved = abs(choice.solution.kernel.branching_ratio - before.branching_ratio)
        if moved <= tuning.SETTLED_ERRORS * choice.solution.error and len(before) == len(
            choice.solution.kernel
        ):
            break
    return choice


def choose_scales(
    observation: Observation,
    scales: ScaleRange,
    components: int | None,
    run: Run,
    starts: Sequence[Kernel] = (),
) -> ScaleChoice:
    """The search starts from no contagion and from each of `starts`. Each table suits the fit before it.

    For a large file it starts on some squares of the area, so that the first table of all events can be the last.
    """
    search = partial(_search, scales=scales, components=components, starts=starts)
    if len(observation) <= LARGE_FILE_EVENTS:
        return search(observation, None, run)
    first_look = search(some_squares(observation, _SQUARES_ACROSS), None, run.step("sample", 0.0, 0.2))
    return search(observation, first_look, run.step("whole", 0.2, 1.0))


def _search(
    observation: Observation,
    choice: ScaleChoice | None,
    run: Run,
    scales: ScaleRange,
    components: int | None,
    starts: Sequence[Kernel],
) -> ScaleChoice:
    rng = run.rng("scales")
    counted: list[Contrast] = []
    for number in range(_MOST_TABLES):
        run.progress(number / _MOST_TABLES, "fitting the pair table")
        guess = choice.solution.kernel if choice else Kernel()
        # A component on the verge of mattering sends the search back to a table that it has had.
        contrast = next((known for known in counted if known.table.layout.suits(guess, scales)), None)
        if contrast is None:
            layout = Layout.around(observation, scales, guess)
            counted.append(contrast := Contrast(PairTable.of(observation, layout), scales, components))
        table = contrast.table
        if choice:
            model = Linearised(contrast, guess, choice.solution.error)
            choice = _settle(model, observation, rng)
        else:
            models = (Linearised(contrast, start) for start in [_without_contagion(table), *starts])
            choice = min((_settle(model, observation, rng) for model in models), key=_misfit)
        if table.layout.suits(choice.solution.kernel, scales):
            break
    assert choice is not None
    return choice


def untriggered_rate(observation: Observation, branching_ratio: float) -> float:
    """Incidents a day, if none of the offspring leave the area."""
    days = observation.recorded_days * observation.stream_count
    return observation.implied_incidents / days * (1 - branching_ratio)


def rough_noise(model: Linearised, observation: Observation, last: Solution | None) -> float:
    """The table's standard deviation beside Poisson's. Large clusters make it larger than its cells suggest."""
    clustering = 1 + 2 * observation.chance.mean() * model.kernel.cluster_mates
    misfit = model.misfit(model.unexplained(last.drift_pairs if last else 0.0))
    return float(np.sqrt(max(misfit, 1.0) * clustering))


def _without_contagion(table: PairTable) -> Kernel:
    return table.layout.focus.scaled(0.0)


def _settle(model: Linearised, observation: Observation, rng: np.random.Generator) -> ScaleChoice:
    choice = ScaleChoice(observation, model.contrast, _solve(model, observation, None, _SEARCH_STEPS, rng))
    before = model.kernel
    for _ in range(_MOST_ROUNDS):
        moved = abs(choice.solution.kernel.branching_ratio - before.branching_ratio)
        if moved <= tuning.SETTLED_ERRORS * choice.solution.error and len(before) == len(
            choice.solution.kernel
        ):
            break
        before, choice = choice.solution.kernel, choice.refined(_SEARCH_STEPS, rng)
    return choice


def _solve(
    model: Linearised, observation: Observation, last: Solution | None, steps: int, rng: np.random.Generator
) -> Solution:
    noise = rough_noise(model, observation, last)
    return model.solve(model.residual / noise, steps, rng, last.shapes if last else None, model.atoms / noise)


def _misfit(choice: ScaleChoice) -> float:
    model = choice.linearised()
    return model.misfit(model.unexplained(choice.solution.drift_pairs))
