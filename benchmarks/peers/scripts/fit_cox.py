"""Times BSTPP's Cox-Hawkes gradient and fit. Runs in the peers' environment."""

import json
import resource
import sys
import time

import geopandas
import jax
import matplotlib
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from bstpp.main import Hawkes_Model
from numpyro.infer.util import initialize_model

matplotlib.use("Agg")
given = json.loads(sys.argv[1])
stored = np.load(given["path"])
fitted, held_out = (pd.DataFrame(stored[name], columns=["T", "X", "Y"]) for name in ("fitted", "held_out"))
area = geopandas.GeoDataFrame(geometry=geopandas.GeoSeries.from_wkt(stored["shapes"]))

started = time.process_time()
model = Hawkes_Model(
    fitted,
    area,
    given["days"],
    cox_background=True,
    a_0=dist.Normal(1, 10),
    alpha=dist.Beta(20, 60),
    beta=dist.HalfNormal(2.0),
    sigmax_2=dist.HalfNormal(0.25),
)
model.run_svi(lr=0.02, num_steps=given["steps"], num_samples=50)
seconds = time.process_time() - started
megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

# It scores on a unit square and a window of 50.
west, south, east, north = area.total_bounds
volume = (east - west) * (north - south) * given["days"] / 50
score = model.log_expected_likelihood(held_out) / len(held_out) - np.log(volume)

setup = initialize_model(jax.random.PRNGKey(0), model.model, model_args=(model.args,))
gradient = jax.jit(jax.value_and_grad(setup.potential_fn))
jax.block_until_ready(gradient(setup.param_info.z))
started = time.process_time()
for _ in range(20):
    jax.block_until_ready(gradient(setup.param_info.z))
each = (time.process_time() - started) / 20
print(
    json.dumps({"seconds": seconds, "megabytes": megabytes, "score": float(score), "gradient_seconds": each})
)
