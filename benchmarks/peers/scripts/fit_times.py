"""Times tick's and hawkesbook's likelihood fits of one stream. Runs in the peers' environment."""

import json
import sys
import time
from collections.abc import Callable

import hawkesbook
import numpy as np
from scipy.optimize import minimize
from tick.hawkes import ModelHawkesExpKernLogLik

given = json.loads(sys.argv[1])
times, days = np.load(given["path"]), given["days"]


def by_hawkesbook(fit: Callable[..., np.ndarray], t: np.ndarray, end: float) -> list[float]:
    rate, jump, decay = fit(t, end)
    return [rate, jump / decay, decay]


def by_tick(t: np.ndarray, end: float) -> list[float]:
    """tick cannot fit the decay, so it is given the best one. L-BFGS is the quickest way through its model."""
    model = ModelHawkesExpKernLogLik(given["decay_per_day"])
    model.fit([t], end_times=end)
    start, bounds = np.array([len(t) / end, 0.1]), [(1e-6, None)] * 2
    found = minimize(model.loss, start, jac=model.grad, bounds=bounds, options={"ftol": 1e-11, "gtol": 1e-6})
    return [*found.x, given["decay_per_day"]]


def timed(fit: Callable[[np.ndarray, float], list[float]]) -> dict[str, object]:
    fit(times[:1000], float(times[1000]))
    seconds: list[float] = []
    while len(seconds) < 3 and sum(seconds) < 10:
        started = time.process_time()
        parameters = fit(times, days)
        seconds.append(time.process_time() - started)
    return {"seconds": min(seconds), "parameters": [float(value) for value in parameters]}


answers = {
    "hawkesbook": timed(lambda t, end: by_hawkesbook(hawkesbook.exp_mle, t, end)),
    "hawkesbook with gradients": timed(lambda t, end: by_hawkesbook(hawkesbook.exp_mle_with_grad, t, end)),
    "tick, told the decay": timed(by_tick),
}
print(json.dumps(answers))
