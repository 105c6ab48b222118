"""The terms of a standing order's roster."""

from pydantic import Field

from darkfigure.models.specs.base import Spec


class RosterSpec(Spec):
    share: float = Field(default=0.5, ge=0.1, le=0.9)
    """Of the hotspots, the share that is visited each day. The others are what the visits are judged against,
    and a half tells soonest."""
    minutes: int = Field(default=15, ge=1, le=240)
    """How long a visit lasts."""
