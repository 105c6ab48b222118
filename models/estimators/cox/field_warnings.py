"""What a smooth background cannot hold, and a fit must warn of."""

from darkfigure.models.estimators.cox.background import FIELD_NAMES, CoxBackground
from darkfigure.models.estimators.cox.basis import BasisField
from darkfigure.models.records.observation import Observation
from darkfigure.models.results import Estimate, Notice
from darkfigure.models.warnings.likelihood import FIELD_TOO_COARSE, HOT_ADDRESSES

_ONE_ADDRESS_KM = 0.03


def field_warnings(
    background: CoxBackground, parameters: dict[str, Estimate], events: Observation, evident: bool
) -> list[Notice]:
    warnings = []
    for factor, name, option in (
        (background.time, FIELD_NAMES[0], "time"),
        (background.space, FIELD_NAMES[2], "space"),
    ):
        if isinstance(factor.field, BasisField) and parameters[name].value < factor.field.finest_length:
            warnings.append(FIELD_TOO_COARSE(axis=option, name=name))
    repeated = 1 - len(events.addresses.counts) / len(events)
    if evident and (repeated > HOT_ADDRESSES.threshold or parameters["spread_km"].value < _ONE_ADDRESS_KM):
        warnings.append(HOT_ADDRESSES())
    return warnings
