"""One module a job kind, each with `run(inputs, spec, run) -> Outcome`."""
