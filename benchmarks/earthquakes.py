"""EarthquakeNPP's `SanJac_10`: the default forecaster on earthquakes, beside that benchmark's published scores.

Magnitude 1 or more, within 117° to 116° W and 33° to 34° N. It learns from the years to 2015, and each event of 2016
and 2017 is scored given those before it: the log-likelihood per event, in days and km.
"""

import polars as pl
import shapely

from benchmarks.harness import data_dir, machine, print_table
from darkfigure.models import forecast
from darkfigure.models.analysis.stages.observe import observe
from darkfigure.models.checks.holdout import score_holdout
from darkfigure.models.outcome import Inputs
from darkfigure.models.records.clock import SECONDS_PER_DAY, Clock
from darkfigure.models.records.events import Events
from darkfigure.models.run import Run
from darkfigure.models.space.districts import Districts
from darkfigure.models.specs.job import parse_spec

PUBLISHED = {"ETAS": -4.266, "AutoSTPP": -5.33, "Poisson": -8.447}


def main() -> None:
    table = pl.read_csv(data_dir() / "earthquakes/san_jacinto.csv.gz", try_parse_dates=True)
    table = table.filter(pl.col("magnitude") >= 1)
    days = table["time"].dt.epoch("us").to_numpy() / 1e6 / SECONDS_PER_DAY
    events = Events(
        days, table["longitude"].to_numpy(), table["latitude"].to_numpy(), True, Clock(calendar=True)
    )
    region = Districts(("San Jacinto",), (shapely.segmentize(shapely.box(-117, 33, -116, 34), 0.05),), True)
    spec = parse_spec({"select": {"start": "2008-01-01", "end": "2018-01-01"}, "repairs": False})
    observation = observe(Inputs(events, region), spec)[0]
    start = observation.timeline.parse("2016-01-01")
    score = score_holdout(forecast.learn(observation.before(start), Run()), observation, start)
    print(machine())
    ours = ["darkfigure", score.log_likelihood_per_event, score.standard_error, f"{score.events:,}"]
    published = [[f"{name}, as published", value, "", ""] for name, value in PUBLISHED.items()]
    print_table(["Model", "Score per event", "Standard error", "Events"], [ours, *published])


if __name__ == "__main__":
    main()
