"""Tables that show what a blended background learned."""

from darkfigure.models.arrays import Floats
from darkfigure.models.likelihood.blend import ModelBlend
from darkfigure.models.likelihood.places import LearnedPlaces
from darkfigure.models.results import Figure, Table


def blend_figures(blend: ModelBlend, parameters: Floats) -> list[Figure]:
    if not isinstance(blend.places, LearnedPlaces):
        return []
    names = [f"{1000 * km:,.0f} m" for km in blend.places.bandwidths_km] + ["Even"]
    shares = blend.shares(parameters)[0]
    table = Table(
        title="Hot places by scale",
        caption="The share of the untriggered events that falls within about this distance of other records.",
        columns=["Bandwidth", "Share"],
        rows=[[name, round(float(share), 3)] for name, share in zip(names, shares, strict=True)],
    )
    return [table]
