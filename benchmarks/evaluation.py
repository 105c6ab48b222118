"""Evaluations of operations that never happened, on real streams, beside before-and-after and WDD.

A rule that the product is not told chooses places at some date, and the next 12 weeks are evaluated. Cuts and
displacement are planted in the counts, since what is expected does not depend on what came in the areas or ring.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.random import Generator

from benchmarks.datasets import FURTHER, MORE_REAL, REAL, Stream, portland_calls
from benchmarks.harness import data_dir, machine, print_table
from benchmarks.operations import RULES, Rule, hottest_cells
from darkfigure.models.analysis import run_job
from darkfigure.models.arrays import Floats
from darkfigure.models.errors import InputError
from darkfigure.models.evaluation.counterfactual import counterfactual
from darkfigure.models.evaluation.effect import Expectation
from darkfigure.models.evaluation.operation import read_operation
from darkfigure.models.evaluation.places import count_in
from darkfigure.models.evaluation.summary import evaluate
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Z_95
from darkfigure.models.run import Run
from darkfigure.models.specs.evaluate import EvaluateSpec, feature_collection
from darkfigure.models.specs.job import parse_spec


def _portland_group(name: str) -> Stream:
    calls = portland_calls(name)
    return replace(calls, read=calls.read | {"category": "group"})


DESIGN = {
    "chicago_assaults": REAL["chicago_assaults"],
    "washington_alerts": Stream("gunfire/dc_shotspotter_2014_2019.csv.gz"),
    "washington_gunshots": REAL["washington_gunshots"],
    "oakland_gunshots": FURTHER["oakland_gunshots"],
    "oakland_shooting_reports": MORE_REAL["oakland_shooting_reports"],
    "portland_burglaries": REAL["portland_burglaries"],
    "vancouver_thefts_from_vehicles": REAL["vancouver_thefts_from_vehicles"],
}
HELD_OUT = {
    "portland_suspicious_calls": _portland_group("SUSPICIOUS"),
    "portland_traffic_calls": _portland_group("TRAFFIC"),
}
DAYS, RING_KM, CUT, THINNINGS = 84, 0.2, 0.3, 25
PLANNED_EVERY = 7
"""A plan costs two trials. This shares no factor with the number of rules, so each rule has its turn."""


@dataclass(frozen=True)
class Trial:
    rule: str
    before: int
    came: int
    expected: Expectation
    controls: tuple[int, int]
    """Before and after, in the places that the same rule chooses next, outside the ring."""
    in_ring: int
    ring_expected: Expectation
    planned_cut: float | None
    """The `detectable` of a plan that saw nothing from the start on."""


def options_for(observation: Observation, shapes: list[shapely.Polygon], start: float) -> EvaluateSpec:
    drawn = map(shapely.geometry.mapping, observation.study_area.plane.shapes_from_km(shapes))
    areas, label = feature_collection([""] * len(shapes), list(drawn)), observation.timeline.label
    return EvaluateSpec(areas=areas, start=label(start), end=label(start + DAYS), buffer_km=RING_KM)


def try_once(observation: Observation, rule: Rule, start: float, plan: bool, rng: Generator) -> Trial:
    places, age = np.column_stack([observation.x, observation.y]), start - observation.t

    def counts(shapes: list[shapely.Polygon]) -> tuple[int, int]:
        ages = age[shapely.intersects_xy(shapely.union_all(shapes), *places.T)]
        return int(((ages > 0) & (ages <= DAYS)).sum()), int(((ages <= 0) & (ages > -DAYS)).sum())

    shapes = rule(places[age > 0], age[age > 0], rng)
    free = (age > 0) & ~shapely.intersects_xy(shapely.union_all(shapes).buffer(RING_KM), *places.T)
    options = options_for(observation, shapes, start)
    operation = read_operation(observation, options)
    ring, known = count_in(operation.areas.ring, operation.events), operation.periods.known
    inside, around = (
        counterfactual(operation.setting(part), operation.length).expectation
        for part in (operation.places, ring)
    )
    return Trial(
        rule.__name__,
        counts(shapes)[0],
        int(operation.places.counts[:, known:].sum()),
        inside,
        counts(rule(places[free], age[free], rng)),
        int(ring.counts[:, known:].sum()),
        around,
        evaluate(read_operation(observation.before(start), options)).detectable if plan else None,
    )


def trials_on(observation: Observation, count: int, seed: int) -> Iterator[Trial]:
    """At midnights with over a year of history, or half of all, and with no fortnight of silence near."""
    first = 400 if observation.days > 730 else observation.days / 2
    days = np.arange(np.ceil(first), observation.days - DAYS - 1) - observation.timeline.origin % 1
    for gap in np.flatnonzero(np.diff(observation.t) > 14):
        days = days[(days < observation.t[gap] - DAYS) | (days > observation.t[gap + 1] + DAYS)]
    rules, rng = list(RULES.values()), np.random.default_rng([seed, len(observation)])
    for k, part in enumerate(np.array_split(days, min(count, len(days)))):
        try:
            yield try_once(observation, rules[k % len(rules)], rng.choice(part), k % PLANNED_EVERY == 0, rng)
        except InputError as refusal:
            print(f"Refused: {refusal.code}")


Method = Callable[[Trial, int], tuple[float, float, float]]
"""Gives what it expected of a trial, and its interval for the effect if this many incidents came."""


def ours(trial: Trial, came: int) -> tuple[float, float, float]:
    effect = trial.expected.effect(came)
    return trial.expected.mean, effect.low, effect.high


def before_and_after(trial: Trial, came: int) -> tuple[float, float, float]:
    after, before = came + 0.5, trial.before + 0.5
    margin = np.exp(Z_95 * np.sqrt(1 / after + 1 / before))
    return trial.before, after / before / margin, after / before * margin


def wdd(trial: Trial, came: int) -> tuple[float, float, float]:
    """Wheeler and Ratcliffe's difference of differences, whose variance is the sum of the four counts.

    It is in incidents, and is here put over those that came with nothing done, which it is not told.
    """
    expected = trial.before + trial.controls[1] - trial.controls[0]
    margin = Z_95 * np.sqrt(came + trial.before + sum(trial.controls))
    return expected, *(1 + (came - expected + side * margin) / max(trial.came, 1) for side in (-1, 1))


def scores(trials: list[Trial], method: Method, rng: Generator) -> list[float]:
    expected, low, high = np.array([method(trial, trial.came) for trial in trials]).T
    cut = np.array([method(t, k) for t in trials for k in rng.binomial(t.came, 1 - CUT, THINNINGS)])
    return [
        sum(trial.came for trial in trials) / expected.sum() - 1,
        np.mean(high < 1),
        np.mean((high < 1) | (low > 1)),
        np.mean((cut[:, 1] <= 1 - CUT) & (cut[:, 2] >= 1 - CUT)),
        np.mean(cut[:, 2] < 1),
    ]


def found(trial: Trial, cut: float, rng: Generator) -> float:
    if cut >= 1:
        return np.nan
    return np.mean([ours(trial, came)[2] < 1 for came in rng.binomial(trial.came, 1 - cut, THINNINGS)])


def promises(trials: list[Trial], rng: Generator) -> list[float]:
    plans = [found(trial, trial.planned_cut, rng) for trial in trials if trial.planned_cut]
    return [
        np.mean([trial.expected.chance_of_finding(CUT) for trial in trials]),
        np.nanmean([found(trial, trial.expected.detectable(), rng) for trial in trials]),
        np.nanmean(plans) if np.isfinite(plans).any() else np.nan,
    ]


def ring_scores(trials: list[Trial], share: float, rng: Generator) -> list[float]:
    """With this share of the areas' incidents moved into the ring."""
    came, mean = np.array([(trial.in_ring, trial.ring_expected.mean) for trial in trials]).T
    moved = rng.binomial([trial.came for trial in trials], share)
    effects = [t.ring_expected.effect(t.in_ring + k) for t, k in zip(trials, moved, strict=True)]
    return [
        moved.sum() / came.sum(),
        (came + moved).sum() / mean.sum() - 1,
        np.mean([effect.low > 1 for effect in effects]),
        np.mean([effect.high < 1 for effect in effects]),
    ]


def report(by_stream: dict[str, list[Trial]], rng: Generator) -> None:
    def row(name: str, figures: list[float] | Floats) -> list[str]:
        return [name, *(f"{figure:.1%}" for figure in figures)]

    def over_streams(
        score: Callable[..., list[float]], *arguments: object, rule: str | None = None
    ) -> Floats:
        """Each stream counts alike, however busy it is."""
        parts = ([t for t in trials if rule in (None, t.rule)] for trials in by_stream.values())
        return np.nanmean([score(part, *arguments, rng) for part in parts if part], axis=0)

    columns = ["Bias", "Says it worked", "Errs either way", "Covers a 30% cut", "Finds it"]
    methods = (ours, before_and_after, wdd)
    print_table(["Method", *columns], (row(m.__name__, over_streams(scores, m)) for m in methods))
    print_table(["Rule", *columns], (row(rule, over_streams(scores, ours, rule=rule)) for rule in RULES))
    print_table(
        ["Stream (trials)", *columns, "As promised", "Finds `detectable`", "Finds a plan's"],
        [
            row(f"{name} ({len(trials)})", scores(trials, ours, rng) + promises(trials, rng))
            for name, trials in by_stream.items()
        ]
        + [row("all", [*over_streams(scores, ours), *over_streams(promises)])],
    )
    print_table(
        ["Moved into the ring", "True rise there", "Estimated", "Says more", "Says fewer"],
        (row(f"{share:.0%}", over_streams(ring_scores, share)) for share in (0, CUT, 1)),
    )


def speed() -> None:
    stream, rng = DESIGN["chicago_assaults"], np.random.default_rng(0)
    inputs, observation = stream.inputs(data_dir()), stream.observation(data_dir())
    end = np.floor(observation.days)
    age = end - DAYS - observation.t
    shapes = hottest_cells(np.column_stack([observation.x, observation.y])[age > 0], age[age > 0], rng)
    specs = {"default fit": {}} | {
        name: {"kind": "evaluate", "evaluate": options_for(observation, shapes, start).model_dump()}
        for name, start in (("evaluation", end - DAYS), ("plan", end + 7))
    }

    def seconds(spec: dict) -> float:
        began = time.process_time()
        run_job(inputs, parse_spec(spec), Run())
        return time.process_time() - began

    rows = ([name, min(seconds(spec), seconds(spec))] for name, spec in specs.items())
    print_table([f"Job on {len(observation):,} events", "CPU seconds, the lesser of two"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["streams", "speed"])
    parser.add_argument("--trials", type=int, default=40, help="For each stream, shared among the rules.")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print(machine())
    if arguments.only != "speed":
        by_stream = {
            name: list(trials_on(stream.observation(data_dir()), arguments.trials, arguments.seed))
            for name, stream in (DESIGN | HELD_OUT).items()
        }
        report(by_stream, np.random.default_rng(arguments.seed))
    if arguments.only != "streams":
        speed()


if __name__ == "__main__":
    main()
