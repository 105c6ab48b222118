"""Real parts that tests depend on."""

import os

import pytest


def missing(what: str):
    """Skips the test and says why. In CI, where everything must be there, fails it."""
    if os.environ.get("CI", "").lower() in ("1", "true"):
        pytest.fail(f"CI needs {what}")
    pytest.skip(f"needs {what}")
