"""Training as the user sees it: the trace, its figures and its warnings."""

from typing import NamedTuple

import numpy as np

from darkfigure.models.estimators.wgan.game import Game
from darkfigure.models.estimators.wgan.history import Outcome, TrainingLog
from darkfigure.models.kernels.process import Parameters, Process
from darkfigure.models.results import Chart, Figure, Notice, Series, Table
from darkfigure.models.specs.hawkes import StartSpec
from darkfigure.models.warnings.estimates import ESTIMATE_ON_BOUND, NOT_CONVERGED, in_words
from darkfigure.models.warnings.wgan import START_MOVED

Trace = dict[str, list[float]]


class Trained(NamedTuple):
    outcome: Outcome
    misfit: float
    """The chi-square statistics for each bin, summed; 0 when there is no other start to rank it against."""


def trace_of(game: Game, log: TrainingLog) -> Trace:
    """The parameters going into each step, and the critic's figures at that step."""
    rows = [_by_name(game.generator.process_at(point)) for point in log.points]
    distances, penalties = log.losses.T.tolist()
    return {
        "step": [float(step) for step in range(len(log))],
        **{name: [row[name] for row in rows] for name in rows[0]},
        "wasserstein": distances,
        "gradient_penalty": penalties,
    }


def _by_name(process: Process) -> dict[str, float]:
    """The four headline numbers, the dispersion and, with several components, each one's own numbers."""
    kernel = process.kernel
    own = dict(zip(kernel.names, kernel.vector.tolist(), strict=True))
    return process.parameters._asdict() | {"dispersion": kernel.dispersion} | own


def training_figures(trace: Trace, estimate: Process, averaged_from: int) -> list[Figure]:
    values = _by_name(estimate)
    steps = trace["step"]
    return [
        Chart(
            title="Parameters in training",
            section="training",
            caption=f"The estimate is the mean from step {averaged_from} on. There the lines should wander around 1.",
            x_label="Generator step",
            y_label="Value over the estimate",
            log_y=True,
            series=[
                Series(name=name, x=steps, y=[value / values[name] for value in trace[name]])
                for name in ("background_rate", *estimate.kernel.names)
            ],
        ),
        Chart(
            title="The critic in training",
            section="training",
            caption="The distance falls as the simulations come to resemble the records. Chance keeps it above 0.",
            x_label="Generator step",
            y_label="For each tile",
            series=[
                Series(name="Wasserstein distance", x=steps, y=trace["wasserstein"]),
                Series(name="Gradient penalty", x=steps, y=trace["gradient_penalty"], style="dashed"),
            ],
        ),
    ]


def starts_table(game: Game, starts: list[Trained], best: Trained) -> Table:
    rows: list[list[str | float | None]] = [
        [
            f"{number}{' (chosen)' if start is best else ''}",
            *game.generator.process_at(start.outcome.estimate).parameters,
            len(start.outcome.log),
            "yes" if start.outcome.converged else "no",
            start.misfit,
        ]
        for number, start in enumerate(starts, 1)
    ]
    return Table(
        title="Where each start ended",
        section="training",
        caption="The lowest chi-square is chosen. Starts that end far apart mean that the data fit many kernels.",
        columns=["Start", *Parameters._fields, "Steps", "Converged", "Chi-square for each bin"],
        rows=rows,
    )


def training_warnings(game: Game, outcome: Outcome, starts: list[Trained], detected: bool) -> list[Notice]:
    warnings = []
    if not outcome.converged:
        remedy = "Raise `method.max_steps`, or check them against the `indirect` method."
        warnings.append(NOT_CONVERGED(what=f"After {len(outcome.log)} steps, the WGAN", remedy=remedy))
    generator = game.generator
    held = outcome.resting_on(game.highest) | outcome.resting_on(game.lowest) & ~generator.is_branching
    # No dispersion at all is an answer, and not a limit of the search.
    held = (held & ~game.faint(outcome.estimate))[:-1]
    if detected and held.any():
        warnings.append(ESTIMATE_ON_BOUND(names=in_words(np.array(generator.form.names)[held])))
    if moves := _moved_starts(game, starts):
        warnings.append(START_MOVED(moves=moves))
    return warnings


def _moved_starts(game: Game, starts: list[Trained]) -> str:
    asked: list[StartSpec] = [] if isinstance(game.spec.starts, int) else game.spec.starts
    moves = []
    for wanted, start in zip(asked, starts, strict=False):
        kernel = game.generator.process_at(start.outcome.log.points[0]).kernel
        used = kernel.components[game.main].parameters | {"branching_ratio": kernel.branching_ratio}
        for name, given in wanted.model_dump(exclude_none=True).items():
            if name in used and not np.isclose(used[name], given):
                moves.append(f"{name} {used[name]:.3g} for {given:.3g}")
    return ", ".join(dict.fromkeys(moves))
