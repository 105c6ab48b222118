"""On PYTHONPATH, this gives runner processes jobs that hang, crash or swell, chosen by the spec's `series`.

A job that waits goes on until the test makes a file named `release-<job id>`, so no test depends on speed.
"""

import os
import signal
import sys
import time
from pathlib import Path


def install():
    import numpy as np

    from darkfigure.models import analysis
    from darkfigure.models.errors import InputError
    from darkfigure.models.outcome import Outcome
    from darkfigure.models.results import Provenance, Result

    folder, real_run_job = Path(os.environ["INJECTED_FOLDER"]), analysis.run_job

    def released(inputs):
        return (folder / f"release-{inputs.job_id}").exists()

    def quick(inputs, run):
        return {"runner": [os.getpid()], f"on {run.device}": []}

    def steps(inputs, run):
        checkpoint = run.load_checkpoint()
        step = resumed_at = int(checkpoint["step"]) if checkpoint else 0
        while not released(inputs):
            step += 1
            run.save_checkpoint({"step": np.array(step)})
            run.progress(0.5, "stepping")
            time.sleep(0.05)
        return {"resumed_at": [resumed_at], "runner": [os.getpid()]}

    def deaf(inputs, run):
        run.progress(0.5, "stepping")
        (folder / f"runner-{inputs.job_id}").write_text(str(os.getpid()))
        time.sleep(3600)

    def crash(inputs, run):
        os.kill(os.getpid(), signal.SIGKILL)

    def swell(inputs, run):
        ballast = b"x" * 700 * 2**20
        deaf(inputs, run)
        return ballast

    def parts(inputs, run, fault=None):
        def part(index, step):
            (folder / f"part-{inputs.job_id}-{os.getpid()}").touch()
            while not released(inputs):
                step.progress(0.5, "stepping")
                time.sleep(0.05)
            if fault and index == 1:
                raise fault
            inner = step.distribute(2, lambda _, inner: {"draw": inner.rng().random(1)})
            return {"runner": np.array(os.getpid()), "draw": sum(state["draw"] for state in inner)}

        run.step("earlier").distribute(2, lambda index, step: {"draw": step.rng().random(1)})
        states = run.step("starts").distribute(3, part)
        return {name: [state[name].item() for state in states] for name in ("runner", "draw")}

    def bad_part(inputs, run):
        return parts(inputs, run, InputError("This start cannot be used.", "bad_start"))

    behaviours = {job.__name__: job for job in (quick, steps, deaf, crash, swell, parts, bad_part)}

    def run_job(inputs, spec, run):
        if spec.series not in behaviours:
            return real_run_job(inputs, spec, run)
        trace = behaviours[spec.series](inputs, run)
        return Outcome(
            Result(trace=trace, provenance=Provenance(version="0", spec=spec.model_dump(mode="json")))
        )

    analysis.run_job = run_job


if "darkfigure.worker.runner" in sys.orig_argv:
    install()
