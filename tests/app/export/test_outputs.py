"""The tables of output files and of job kinds agree with the code that they name."""

import importlib.util
import pkgutil

from darkfigure.app.export import replaced_files, stale_files
from darkfigure.app.export.digest import kinds as words
from darkfigure.models.kinds import KINDS
from darkfigure.models.specs.job import JobSpec


def test_a_job_spares_the_files_that_may_be_its_input():
    assert not {"rates.csv", "events.csv", "districts.geojson"} & set(stale_files("fit"))
    assert {"hotspots.csv", "chains.csv", "fit.npz"} <= set(stale_files("simulate"))
    assert "rates.csv" in stale_files("link") and "districts.geojson" in replaced_files("fit")


def test_each_kind_names_keys_and_code_that_exist():
    for kind in KINDS.values():
        assert {*kind.keys, *kind.needs, *kind.defaults, *kind.ignores} <= set(JobSpec.model_fields)
        assert importlib.util.find_spec(f"darkfigure.models.analysis.jobs.{kind.name}")
        assert callable(pkgutil.resolve_name(f"darkfigure.models.analysis.{kind.preflight}"))
    assert {module.name for module in pkgutil.iter_modules(words.__path__)} <= set(KINDS)
