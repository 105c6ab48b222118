"""Keeps moved modules importable under the names that they were released with."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "analysis.observe": "analysis.stages.observe",
    "clock": "records.clock",
    "device": "numerics.device",
    "districts": "space.districts",
    "draws": "posterior.draws",
    "events": "records.events",
    "grid": "space.grid",
    "observation": "records.observation",
    "observe": "analysis.stages.observe",
    "parameters": "kernels.process",
    "plane": "space.plane",
    "process": "numerics",
    "process.threads": "numerics.threads",
    "raster_cover": "space.raster_cover",
    "rates": "records.rates",
    "record_span": "records.span",
    "reporting": "records.reporting",
    "sequences": "numerics.sequences",
    "study_area": "space.study_area",
}


class MovedModules(MetaPathFinder, Loader):
    """Both names give one module, so its classes are the same classes."""

    def __init__(self, package: str, moved: dict[str, str]) -> None:
        self._homes = {f"{package}.{old}": f"{package}.{new}" for old, new in moved.items()}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._homes else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._homes[module.__name__])
