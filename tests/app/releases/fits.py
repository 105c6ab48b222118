"""Records a saved fit of every model and method, and what each forecasts.

The archive holds the invented inputs, a folder for each case as `darkfigure run --out` writes it, and
`forecasts.json`. It uses documented names alone, so any release's Python can run this file:
`python tests/app/releases/fits.py`.
"""

import json
import tarfile
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

from darkfigure.app.local import analyse

ARCHIVE = "fits.tar.xz"
FIRST_DAY, FITTED_DAYS, ALL_DAYS = np.datetime64("2024-01-01T00:00"), 100, 120
SEEDS = range(1, 13)
"""A forecast is repeated with these, to measure its Monte Carlo error."""

INDIRECT = {"name": "indirect", "simulations": 20}
EM = {"name": "em"}
VI = {"name": "vi", "steps": 40, "draws": 20}
MCMC = {"name": "mcmc", "chains": 2, "draws": 20, "warmup": 20}
GP_VI = {"name": "vi", "starts": 1, "steps": 8, "draws": 50, "inducing_places": 9, "shuffle_check": False}
METROPOLIS = {"name": "mcmc", "chains": 2, "draws": 100, "warmup": 100}
BASIS = {"name": "basis", "space_functions": 16, "time_functions": 4}
VAE = {"name": "vae", "training_steps": 50}
CENTRES = [[10.012, 50.008], [10.04, 50.018]]
CHANGING_RATE = {
    "field": "rate",
    "periods": [{"start": "2024-03-01", "rate": 0.8}],
    "outages": [{"start": "2024-02-01", "end": "2024-02-08"}],
}


def case(model, method, events="city", **spec):
    model = {"name": model} if isinstance(model, str) else model
    return {"events": events, "spec": {"model": model, "method": method, **spec}}


CASES = {
    "hawkes-indirect": case("hawkes", INDIRECT),
    "hawkes-indirect-periods": case("hawkes", INDIRECT, reporting=CHANGING_RATE),
    "hawkes-indirect-category": case("hawkes", INDIRECT, select={"categories": ["Theft"]}),
    "hawkes-indirect-types": case(
        "hawkes", INDIRECT, select={"types": {"burglary": ["Burglary"], "theft": ["Theft"]}}
    ),
    "hawkes-indirect-dates": case("hawkes", INDIRECT, "dates"),
    "hawkes-indirect-plane": case("hawkes", INDIRECT, "plane"),
    "hawkes-wgan": case("hawkes", {"name": "wgan", "max_steps": 4, "hidden_size": 4}),
    "hawkes-em": case("hawkes", EM),
    "hawkes-em-periods": case("hawkes", EM, reporting=CHANGING_RATE),
    "hawkes-em-constant": case({"name": "hawkes", "background": {"name": "constant"}}, EM, "plane"),
    "hawkes-em-mixture": case(
        {"name": "hawkes", "background": {"name": "gaussian_mixture", "centres": CENTRES, "sd_km": 0.8}}, EM
    ),
    "hawkes-em-times": case("hawkes", EM, "times"),
    "hawkes-vi": case("hawkes", VI),
    "hawkes-mcmc": case("hawkes", MCMC),
    "hawkes-mcmc-times": case("hawkes", MCMC, "times"),
    "poisson-em": case("poisson", EM),
    "poisson-em-times": case("poisson", EM, "times"),
    "poisson-vi": case("poisson", VI),
    "poisson-mcmc": case("poisson", MCMC),
    "lgcp-vi": case({"name": "lgcp", "fields": BASIS, "covariates": ["shops"]}, VI),
    "lgcp-mcmc": case({"name": "lgcp", "fields": VAE}, MCMC),
    "cox_hawkes-vi": case({"name": "cox_hawkes", "fields": BASIS}, VI, reporting=CHANGING_RATE),
    "cox_hawkes-mcmc": case({"name": "cox_hawkes", "fields": VAE}, MCMC),
    "gp_hawkes-vi": case("gp_hawkes", GP_VI, reporting=CHANGING_RATE),
    "gp_hawkes-vi-separable": case(
        {
            "name": "gp_hawkes",
            "structure": "separable",
            "covariance": "matern32",
            "background_link": "softplus",
            "trigger_link": "sigmoid",
            "cycles": False,
            "distance_terms": False,
        },
        GP_VI,
    ),
    "stochastic_kernel-vi": case("stochastic_kernel", {"name": "vi"}, "times"),
    "stochastic_kernel-vi-noisy": case(
        {"name": "stochastic_kernel", "noise": "homoscedastic"}, {"name": "vi", "kl_weight": 0.015}, "dates"
    ),
    "evolutionary-mcmc": case("evolutionary", METROPOLIS, "times"),
    "evolutionary-mcmc-drift": case(
        {"name": "evolutionary", "link": "softplus", "kernel": "gamma", "drift": True, "drift_cells": 8},
        METROPOLIS,
        reporting=CHANGING_RATE,
    ),
}


def write_city(folder):
    """Two hot spots in two districts, with quiet nights, a rising rate and near repeats."""
    rng = np.random.default_rng(0)
    t = ALL_DAYS * rng.random(800) ** 0.85
    t = t[rng.random(len(t)) < np.where(t % 1 < 0.25, 0.1, 1)]
    places = np.array([[1.0, 1.0], [3.0, 2.0]])[rng.integers(2, size=len(t))]
    generations = [np.column_stack([t, places + rng.normal(0, 0.6, places.shape)])]
    while len(parents := np.repeat(generations[-1], rng.poisson(0.35, len(generations[-1])), axis=0)):
        steps = [rng.exponential(0.5, len(parents)), rng.normal(0, 0.08, (len(parents), 2))]
        generations.append(parents + np.column_stack(steps))
    events = np.concatenate(generations)
    events = events[((events > 0) & (events < [ALL_DAYS, 4, 3])).all(axis=1)]
    t, x, y = events[np.argsort(events[:, 0])].T
    times = (FIRST_DAY + (t * 1440).astype("timedelta64[m]")).astype(str)
    located = {"longitude": (10 + x / 71.7).round(5), "latitude": (50 + y / 111.2).round(5)}
    tables = {
        "city": {"time": times, **located, "category": rng.choice(["Burglary", "Theft"], len(t))},
        "dates": {"time": times.astype("U10"), **located},
        "plane": {"t": t.round(4), "x": x.round(3), "y": y.round(3)},
        "times": {"time": times},
    }
    for name, columns in tables.items():
        lines = [",".join(map(str, row)) + "\n" for row in [columns, *zip(*columns.values(), strict=True)]]
        (folder / f"{name}-same.csv").write_text("".join(lines[: 1 + np.sum(t < FITTED_DAYS)]))
        (folder / f"{name}-newer.csv").write_text("".join(lines))
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "rate": rate, "shops": shops},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[w, 50], [e, 50], [e, 50.027], [w, 50.027], [w, 50]]],
            },
        }
        for name, rate, shops, w, e in [("West", 0.4, 12, 10, 10.028), ("East", 0.6, 30, 10.028, 10.056)]
    ]
    (folder / "districts.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def analyse_file(folder, events, age, **options):
    read = {"plane": {"crs": "km"}, "times": {"located": False}}.get(events)
    return analyse(folder / f"{events}-{age}.csv", read=read, forecast={"cell_km": 1, "top": 2}, **options)


def forecast(folder, name, events, age, seed=0):
    """What the saved fit `name` expects of the week after the `same` or the `newer` events."""
    analysis = analyse_file(folder, events, age, fit=folder / name, seed=seed)
    total, cells = analysis.result.forecast, analysis.outcome.cells
    return {
        "totals": [total.expected_reported, total.expected_all],
        "intervals": [total.reported_low, total.reported_high, total.all_low, total.all_high],
        "cells": cells.columns["expected_reported"].tolist() if cells else [],
    }


def record_case(folder, name, events, spec):
    districts = folder / "districts.geojson" if events in ("city", "dates") else None
    reporting = {"field": "rate"} if districts else {"rate": 0.5}
    analyse_file(folder, events, "same", districts=districts, **{"reporting": reporting} | spec).save(
        folder / name
    )
    recorded = {"events": events}
    for age in ("same", "newer"):
        runs = [forecast(folder, name, events, age, seed) for seed in SEEDS]
        tables = {key: np.array([run[key] for run in runs]) for key in runs[0]}
        recorded[age] = {
            key: {"mean": table.mean(axis=0).tolist(), "sd": table.std(axis=0, ddof=1).tolist()}
            for key, table in tables.items()
        }
    return recorded


def write_archive(folder, target):
    def anonymous(member):
        return member.replace(mtime=0, uid=0, gid=0, uname="", gname="", deep=False)

    with tarfile.open(target, "w:xz", preset=9) as archive:
        for path in sorted(folder.iterdir()):
            archive.add(path, path.name, filter=anonymous)


def record_fits(release):
    with tempfile.TemporaryDirectory() as scratch:
        folder, forecasts = Path(scratch), {}
        write_city(folder)
        for name, options in CASES.items():
            print(name, flush=True)
            forecasts[name] = record_case(folder, name, **options)
        (folder / "forecasts.json").write_text(json.dumps(forecasts))
        write_archive(folder, release / ARCHIVE)


if __name__ == "__main__":
    record_fits(Path(__file__).parent / version("darkfigure"))
