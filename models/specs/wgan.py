"""Options of the WGAN-GP."""

from typing import Literal

from darkfigure.models.specs.base import MethodSpec


class WganSpec(MethodSpec):
    name: Literal["wgan"] = "wgan"
