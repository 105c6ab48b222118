"""Indirect inference for streams in full flow, with the pair table as the statistic.

Copies of the records are simulated at the estimate and tabulated alike. Their mean table replaces the closed form,
which corrects for borders, district rates and rounding. Their scatter replaces the Poisson noise.
"""

from dataclasses import dataclass, replace

import numpy as np

from darkfigure.models.arrays import Bools, Floats
from darkfigure.models.kernels.process import Process
from darkfigure.models.kernels.scale_range import MOST_BRANCHING
from darkfigure.models.kernels.unevenness import branching_of, cluster_mates
from darkfigure.models.likelihood_free import tuning
from darkfigure.models.likelihood_free.contrast import Linearised, Solution
from darkfigure.models.likelihood_free.dispersion import Calibration
from darkfigure.models.likelihood_free.kernel_draws import KernelDraws
from darkfigure.models.likelihood_free.pair_counts import count_copy
from darkfigure.models.likelihood_free.scale_choice import ScaleChoice, rough_noise, untriggered_rate
from darkfigure.models.pairs.neighbours import MOST_COUNTED_EVENTS, NeighbourCounts
from darkfigure.models.records.observation import Observation
from darkfigure.models.run import Run
from darkfigure.models.simulation.replicator import Replicator
from darkfigure.models.warnings.estimates import DRIFTING_HOT_PLACES

_ROUGH_STEPS, _FINAL_STEPS = 12_000, 40_000
_MOST_ROUGH_ROUNDS, _MOST_FINAL_ROUNDS = 3, 2
_WORK_BUDGET, _WORK_PER_EVENT = 6e8, 200
_LEAST_ERROR = 0.005
# Between these sizes chance falls well below the copies' own error, and fewer copies do as well.
_LARGE_FILE_EVENTS, _ROUGH_COPIES, _SHARE_OF_FEWEST = (200_000, 800_000), (6, 2), (1.0, 0.3)
_FURTHER_DIRECTIONS = 8
_CLEAR_SIGNAL = 4.0


@dataclass(frozen=True, eq=False)
class Calibrated:
    solution: Solution
    background_rates: Floats
    """One for each of the solution's draws."""
    branching_with_drift: Floats | None
    """Draws of the branching ratio if drift were counted as contagion. None where no drift shows."""
    uncorrected: KernelDraws
    """What the same table and counts give with every reporting rate taken as 1."""

    def background_rates_for(self, draws: KernelDraws) -> Floats:
        """The count of incidents is known, so fewer are untriggered where more are offspring."""
        return self.background_rates * (1 - draws.totals) / (1 - self.solution.draws.totals)


def calibrate(choice: ScaleChoice, replicator: Replicator, simulations: int | None, run: Run) -> Calibrated:
    """Finds the kernels whose simulated records give the real ones' table."""
    observation, layout, rng = choice.observation, choice.contrast.table.layout, run.rng("sampler")
    work = sum(min(band.cost(observation).sum(), band.budget) for band in layout.bands[: layout.near_bands])
    affordable = _WORK_BUDGET / (work + _WORK_PER_EVENT * len(observation))
    total = choice.solution.kernel.branching_ratio
    needed = np.interp(
        _recorded_mates(choice),
        [0.0, tuning.MATES_FOR_MOST_COPIES],
        [tuning.FEWEST_COPIES, tuning.MOST_COPIES],
    )
    share = np.interp(len(observation), _LARGE_FILE_EVENTS, _SHARE_OF_FEWEST)
    simulations = simulations or int(max(min(affordable, needed), share * tuning.FEWEST_COPIES))
    rough_copies = max(simulations // 10, int(np.interp(len(observation), _LARGE_FILE_EVENTS, _ROUGH_COPIES)))
    rough, rate_factor = tuning.CLOSED_FORM_ERROR * total > choice.solution.error, 1.0
    for number in range(_MOST_ROUGH_ROUNDS if rough else 0):
        step = run.step(f"round {number}", 0.1 * number, 0.1 * (number + 1))
        copies = _Copies(choice, replicator, rate_factor, rough_copies, step)
        solved = copies.dispersed(copies.solve_roughly(rng), rng)
        moved, choice, rate_factor = _moved(choice, solved.solution), solved, copies.rate_factor
        if moved < tuning.NEAR_ENOUGH:
            break
    for number in range(_MOST_FINAL_ROUNDS):
        count = (
            simulations
            if choice.solution.kernel.branching_ratio
            else max(simulations // 2, min(simulations, tuning.FEWEST_COPIES // 2))
        )
        step = run.step(f"final {number}", 0.3 if number == 0 else 1.0, 1.0)
        copies = _Copies(choice, replicator, rate_factor, count, step)
        of_pairs = _with_model_error(copies.solve(_FINAL_STEPS, rng), rng)
        solved = copies.dispersed(of_pairs, rng)
        if _moved(choice, solution := solved.solution) < tuning.TOO_FAR:
            break
        choice, rate_factor = solved, copies.rate_factor
    with_drift = None
    if solution.drift_chance > DRIFTING_HOT_PLACES.threshold:
        with_drift = copies.solve(_ROUGH_STEPS, rng, drifting=False).draws.totals
        by_neighbours = solution.kernel.branching_ratio - of_pairs.kernel.branching_ratio
        with_drift = np.clip(with_drift + by_neighbours, 0.0, MOST_BRANCHING)
    uncorrected = (
        replace(copies.choice, solution=of_pairs).as_fully_reported().dispersed(rng, copies.calibration)
    )
    rates = copies.background_rates(solution.draws.totals, rng)
    return Calibrated(solution, rates, with_drift, uncorrected.solution.draws)


def _with_model_error(solution: Solution, rng: np.random.Generator) -> Solution:
    totals, error = (
        solution.draws.totals,
        np.hypot(tuning.COPY_ERROR, tuning.DRIFT_ERROR * solution.drift_chance),
    )
    totals = branching_of(cluster_mates(totals) * np.exp(error * rng.standard_normal(len(totals))))
    return replace(solution, draws=solution.draws.with_totals(np.minimum(totals, MOST_BRANCHING)))


class _Copies:
    """One round of simulated copies, at the kernel of `choice`."""

    def __init__(
        self, choice: ScaleChoice, replicator: Replicator, rate_factor: float, count: int, run: Run
    ) -> None:
        choice = (
            choice.with_neighbours()
            if choice.solution.kernel.branching_ratio
            else replace(choice, neighbours=None)
        )
        self.choice, self.model, neighbours = choice, choice.linearised(), choice.neighbours
        of_neighbours = neighbours.apparent.size if neighbours else 0
        observation, layout, model = choice.observation, choice.contrast.table.layout, self.model
        self.simulated = np.arange(len(model.residual)) < layout.near_rings * (len(layout.bins.lag_edges) - 1)

        # Only the copies' mean is used, and it is sharp enough once they hold four times the records' sample.
        sampled = 4 * MOST_COUNTED_EVENTS // count

        def measure(copy: Observation) -> Floats:
            if len(copy) < 2:
                return np.zeros(1 + of_neighbours + layout.near_rings + self.simulated.sum())
            counts = count_copy(copy, layout)
            count_shift = np.log(copy.implied_incidents / observation.implied_incidents)
            by_ring = counts.pairs.sum(axis=1) / counts.exposure[:, 0]
            mates = np.empty(0)
            if neighbours:
                mates = NeighbourCounts.of(copy, neighbours.windows, most_events=sampled).apparent
            return np.concatenate(
                [[count_shift], np.ravel(mates), by_ring, model.residual_of(counts)[self.simulated]]
            )

        rate, kernel = choice.process
        replicator.decluster(kernel)
        measured = replicator.measure_copies(Process(rate_factor * rate, kernel), measure, count, run)
        shifts, mates, by_ring, residuals = np.split(
            measured, np.cumsum([1, of_neighbours, layout.near_rings]), axis=1
        )
        pairs_error = 0.0
        if kernel.uneven_offspring:
            residuals, pairs_error = _at_the_records_size(
                residuals, model.uneven_pairs[self.simulated], model.own_pairs[self.simulated]
            )
        self.calibration = Calibration.of(kernel, neighbours, mates, pairs_error) if neighbours else None
        self.rate_factor = rate_factor * float(np.exp(-shifts.mean()))
        self.count_shifts = shifts[:, 0] - shifts.mean()
        self.bias = np.zeros(len(model.residual))
        self.bias[self.simulated] = residuals.mean(axis=0)
        noise = model.noise_with(by_ring.mean(axis=0))[self.simulated]
        self.scatter = (residuals - residuals.mean(axis=0)) / noise
        self.slopes = _own_directions(model)

    def dispersed(self, solution: Solution, rng: np.random.Generator) -> ScaleChoice:
        return replace(self.choice, solution=solution).dispersed(rng, self.calibration)

    def solve_roughly(self, rng: np.random.Generator) -> Solution:
        """With the copies' mean alone. So few cannot tell the noise."""
        model, last = self.model, self.choice.solution
        noise, atoms = rough_noise(model, self.choice.observation, last), model.atoms.copy()
        atoms[: model.contrast.dictionary.contagion_atoms] *= self._slope_ratio()
        return model.solve(
            (model.residual - self.bias) / noise, _ROUGH_STEPS, rng, last.shapes, atoms / noise
        )

    def solve(self, steps: int, rng: np.random.Generator, drifting: bool = True) -> Solution:
        model, last, count = self.model, self.choice.solution, len(self.scatter)
        axes, variances, elsewhere = self._noise()

        # Records that the model fits worse than it fits its own copies get wider intervals.
        left = (model.unexplained(last.drift_pairs) - self.bias)[self.simulated]
        usual = np.quantile((self.scatter**2).sum(axis=1), 0.9) * (count + 1) / (count - 1)
        widening = np.sqrt(max(float(left @ left) / max(float(usual), 1.0), 1.0))

        def standardise(vectors: Floats) -> Floats:
            along = vectors @ axes.T * (variances**-0.5 - elsewhere**-0.5)
            return (vectors * elsewhere**-0.5 + along @ axes) / widening

        residual, atoms = standardise(model.residual - self.bias), standardise(model.atoms)
        atoms[: model.contrast.dictionary.contagion_atoms] *= self._slope_ratio()
        return model.solve(residual, steps, rng, last.shapes if drifting else None, atoms, drifting)

    def _slope_ratio(self) -> float:
        """How much the copies' pairs grow with the kernel, beside the closed form's.

        Borders take a share of the pairs, and large clusters weigh themselves down, so the slope falls somewhat
        more than the count does.
        """
        own = self.model.own_pairs * self.simulated
        # Where the kernel's pairs are few beside the noise of the copies' mean, that noise must not set the slope.
        shortfall = float(self.bias @ own / (own @ own + _CLEAR_SIGNAL**2))
        return float(np.clip(1 + tuning.SLOPE_OVER_COUNT * shortfall, 0.5, 1.2))

    def _noise(self) -> tuple[Floats, Floats, float]:
        """Orthonormal axes, the table's variance along each, and its variance in all other directions."""
        basis, own = _smooth_directions(self.model, self.slopes, self.simulated)
        near, count = basis[:, self.simulated], len(self.scatter)
        loadings, inside = self.scatter @ near.T, near @ near.T
        prior = tuning.PRIOR_COPIES / (1 + 3 * _recorded_mates(self.choice)) ** 2
        # The copies' mean is noisy too, and so is a variance from few of them.
        seen = (
            (loadings.T @ loadings + prior * inside)
            / (count - 1 + prior)
            * (1 + 1 / count + 2 / (count + prior))
        )
        # Clusters that fall near each other by chance make smooth noise in every ring, simulated or not.
        of_drift = slice(own, own + _FURTHER_DIRECTIONS)
        largest = seen.diagonal()[of_drift]
        elsewhere = max(float(largest @ largest / max(largest.sum(), 1e-9)), 1.0)
        covariance = seen + elsewhere * (np.eye(len(basis)) - inside)
        # Few copies cannot tell how the further directions are correlated.
        further = np.maximum(covariance.diagonal()[own:], 1.0)
        variances, axes = np.linalg.eigh(covariance[:own, :own])
        axes = np.vstack([axes.T @ basis[:own], basis[own:]])
        return axes, np.append(np.maximum(variances, tuning.LEAST_VARIANCE), further), elsewhere

    def background_rates(self, totals: Floats, rng: np.random.Generator) -> Floats:
        """The rate is the count of incidents times 1 − n, and a count that is high by chance raises n as well."""
        influence = np.linalg.pinv(self.slopes.reshape(-1, self.slopes.shape[-1]), rcond=1e-6)
        shifts = self.scatter @ influence[self.simulated, ::3].sum(axis=1)
        slope = (
            (shifts @ self.count_shifts) / max(shifts @ shifts, 1e-12) * self.choice.solution.draws.evident
        )
        rest = np.std(self.count_shifts - slope * shifts) * np.sqrt(1 + 5 / len(shifts))
        reach = 2 * shifts.std()
        together = slope * np.clip(totals - np.median(totals), -reach, reach)
        rate = self.rate_factor * untriggered_rate(self.choice.observation, 0.0)
        return rate * (1 - totals) * np.exp(together + rest * rng.standard_normal(len(totals)))


def _at_the_records_size(residuals: Floats, uneven: Floats, own: Floats) -> tuple[Floats, float]:
    """The copies' residuals had all held as many `uneven` pairs, and the relative error of all the kernel's `own`.

    A few large clusters make the number of pairs so skewed that no mean of some copies can be trusted. The ratio
    then rests on the neighbours' counts, and the table is asked only for the scales.
    """
    excess = residuals @ uneven / (uneven @ uneven)
    sizes = 1 + excess * (uneven @ own) / (own @ own)
    error = float(sizes.std() / max(sizes.mean(), 1e-9))
    believed = tuning.CLOSED_FORM_ERROR**2 / (tuning.CLOSED_FORM_ERROR**2 + (3 * error) ** 2 / len(sizes))
    shapes = (residuals - np.outer(excess, uneven)) / np.maximum(sizes, 1.0)[:, None]
    return shapes + believed * excess.mean() * uneven, error


def _moved(choice: ScaleChoice, solution: Solution) -> float:
    """How far the total is from where the copies were simulated, in standard errors."""
    step = abs(solution.kernel.branching_ratio - choice.solution.kernel.branching_ratio)
    return step / max(solution.error, _LEAST_ERROR)


def _recorded_mates(choice: ScaleChoice) -> float:
    return float(choice.observation.chance.mean() * choice.solution.kernel.cluster_mates)


def _own_directions(model: Linearised) -> Floats:
    """How the table moves with each component's branching ratio, delay and spread: shaped (component, 3, cell)."""
    slopes, step = [], 0.05
    for time, place in model.contrast.dictionary.positions(model.kernel):
        here = model.shape_at(time, place)
        wider = model.shape_at(time, place + step) if place else here
        slopes.append([here, (model.shape_at(time + step, place) - here) / step, (wider - here) / step])
    return np.array(slopes)


def _smooth_directions(model: Linearised, slopes: Floats, simulated: Bools) -> tuple[Floats, int]:
    """Orthonormal rows in which clusters add noise, and how many of them, the first, span `slopes`.

    Then come the shapes of drift in the simulated rings, and the shapes of contagion most like the kernel's.
    """
    own = _leading(slopes.reshape(-1, slopes.shape[-1]), slopes.size)
    atoms = model.atoms / np.maximum(np.linalg.norm(model.atoms, axis=1, keepdims=True), 1e-12)
    contagion, drift = np.split(atoms, [model.contrast.dictionary.contagion_atoms])
    similar = contagion[np.argsort(-np.linalg.norm(contagion @ own.T, axis=1))[: 6 * _FURTHER_DIRECTIONS]]
    basis = own
    for rows in (drift[::3] * simulated, similar):
        basis = np.vstack([basis, _leading(rows - rows @ basis.T @ basis, _FURTHER_DIRECTIONS)])
    return basis, len(own)


def _leading(rows: Floats, most: int) -> Floats:
    """Orthonormal rows along the principal axes of `rows`."""
    squares, axes = np.linalg.eigh(rows @ rows.T)
    kept = np.flatnonzero(squares > 1e-10 * squares.max())[::-1][:most]
    return axes[:, kept].T @ rows / np.sqrt(squares[kept])[:, None]
