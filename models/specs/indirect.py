"""Options of indirect inference."""

from typing import Literal

from darkfigure.models.specs.base import MethodSpec


class IndirectSpec(MethodSpec):
    name: Literal["indirect"] = "indirect"
