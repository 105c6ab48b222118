import os
from pathlib import Path

import pytest

from tests.needs import missing

# Two test processes share the cores, and idle OpenMP threads would spin against each other.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("DARKFIGURE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        missing("the public data folder: set DARKFIGURE_TEST_DATA")
    return Path(folder).resolve()
