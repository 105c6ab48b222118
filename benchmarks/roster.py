"""A roster's test on real counts: its false alarms, at one look and at many, and a planted cut.

The product lists the top ten every four weeks of each stream's last year, or half year, and draws their days.
Nothing was done on those days. Each trial draws the lots again, on 12 weeks from a random start.
"""

import argparse
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.stats import binomtest

from benchmarks.datasets import FURTHER, REAL
from benchmarks.harness import data_dir, machine, print_table
from darkfigure.models import forecast
from darkfigure.models.records.observation import Observation
from darkfigure.models.records.stand_ins import with_stand_ins
from darkfigure.models.results import Estimate
from darkfigure.models.results.roster import RosterDraw
from darkfigure.models.roster.comparison import LEVEL, Contrast, CountedDraw, finding, randomisation_p
from darkfigure.models.roster.counting import count_draws
from darkfigure.models.roster.draws import Present, new_draws
from darkfigure.models.roster.lot import draw_lots
from darkfigure.models.run import Run
from darkfigure.models.specs.forecast import ForecastSpec
from darkfigure.models.specs.roster import RosterSpec

STREAMS = (
    "vancouver_thefts_from_vehicles",
    "chicago_assaults",
    "portland_burglaries",
    "portland_street_calls",
    "washington_gunshots",
    "oakland_gunshots",
)
LIST_DAYS, TRIAL_DAYS, REDRAWS, CUT = 28, 84, 199, 0.3
COLUMNS = [
    *("The test", "With the interval", "A binomial test", "Weekly looks", "The same, unadjusted"),
    *("Cut covered", "Detectable cut found"),
]


def rostered(observation: Observation, rng: np.random.Generator) -> list[CountedDraw]:
    lists, spec = 13 if observation.days > 730 else 6, ForecastSpec(horizon_days=LIST_DAYS)
    starts = np.floor(observation.days) - 1 - LIST_DAYS * np.arange(lists, 0, -1)
    predictor = forecast.learn(with_stand_ins(observation.before(starts[0])), Run())
    draws: list[RosterDraw] = []
    for history in map(observation.before, starts):
        summary = forecast.make_forecast(predictor, history, spec, Run())[0]
        draws += new_draws(history, summary, spec, RosterSpec(), draws, Present(None, live=False), rng)
    return count_draws(observation, draws)


def redrawn(draws: Sequence[CountedDraw], share: float, rng: np.random.Generator) -> list[CountedDraw]:
    lots = draw_lots(len(draws[0].visited), share, rng, len(draws))
    return [draw._replace(share=share, visited=lot) for draw, lot in zip(draws, lots, strict=True)]


def with_cut(draws: Sequence[CountedDraw], cut: float, rng: np.random.Generator) -> list[CountedDraw]:
    return [
        draw._replace(observed=rng.binomial(draw.observed.astype(int), 1 - cut * draw.visited).astype(float))
        for draw in draws
    ]


def excludes(effect: Estimate | None, value: float) -> bool:
    return effect is not None and not effect.low <= value <= effect.high


def trial(whole: Sequence[CountedDraw], share: float, rng: np.random.Generator) -> list[float]:
    """In the order of `COLUMNS`."""
    whole = redrawn(whole, share, rng)
    weekly = Contrast.after_each(whole)[6::7]
    first = rng.integers(len(whole) - TRIAL_DAYS)
    draws = whole[first : first + TRIAL_DAYS]
    contrast = Contrast.after_each(draws)[-1]
    visited = round(sum(draw.observed @ draw.visited for draw in draws))

    p_value, detectable = randomisation_p(draws, rng, REDRAWS), contrast.detectable(any_time=False)
    cut = with_cut(draws, detectable, rng)
    said = finding(Contrast.after_each(cut)[-1], randomisation_p(cut, rng, REDRAWS), any_time=False)
    return [
        p_value <= LEVEL,
        finding(contrast, p_value, any_time=False) != "cannot_tell",
        contrast.observed > 0 and binomtest(visited, round(contrast.observed), share).pvalue <= LEVEL,
        # The interval alone, so no fewer than the verdict's.
        any(excludes(look.effect(any_time=True), 1) for look in weekly),
        any(excludes(look.effect(any_time=False), 1) for look in weekly),
        not excludes(Contrast.after_each(with_cut(draws, CUT, rng))[-1].effect(any_time=False), 1 - CUT),
        said == "worked" if detectable < 1 else np.nan,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400, help="For each stream at a share of a half.")
    trials, rng = parser.parse_args().trials, np.random.default_rng(0)
    counted = {name: rostered((REAL | FURTHER)[name].observation(data_dir()), rng) for name in STREAMS}

    def row(name: str, incidents: object, outcomes: Sequence[list[float]]) -> list[object]:
        known = (column[np.isfinite(column)] for column in np.transpose(outcomes))
        return [name, incidents, *(f"{column.mean():.1%}" if len(column) else "" for column in known)]

    def rows() -> Iterator[list[object]]:
        found = []
        for name, draws in counted.items():
            found += (own := [trial(draws, 0.5, rng) for _ in range(trials)])
            yield row(name, round(TRIAL_DAYS * np.mean([draw.observed.sum() for draw in draws])), own)
        yield row("all", "", found)
        fifths = [trial(draws, 0.2, rng) for draws in counted.values() for _ in range(trials // 4)]
        yield row("all, at a share of 0.2", "", fifths)

    print(machine())
    print_table(["Stream", "Incidents in 12 weeks", *COLUMNS], rows())


if __name__ == "__main__":
    main()
