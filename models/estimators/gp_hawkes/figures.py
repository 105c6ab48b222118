"""The fitted surfaces with their bands, and how the optimiser ran."""

import numpy as np

from darkfigure.models.arrays import Bools, Floats, State
from darkfigure.models.estimators.gp_hawkes.inference import Posterior
from darkfigure.models.estimators.gp_hawkes.lattice import BackgroundLattice, cell_of, middles
from darkfigure.models.estimators.gp_hawkes.layout import Layout
from darkfigure.models.estimators.gp_hawkes.summary import BackgroundDraws, TriggerDraws
from darkfigure.models.results import Z_95, Chart, Figure, Series, Surface, Table

_MOST_PIXELS_ACROSS = 100
_TRIGGER_PIXELS = 41
_RINGS = 12
_BAND = "The band is a 95% interval."


def background_figures(lattice: BackgroundLattice, draws: BackgroundDraws) -> list[Figure]:
    shown = slice(None, None, max(lattice.within.shape) // _MOST_PIXELS_ACROSS + 1)
    maps = _surfaces(
        "Background",
        "Untriggered reported events, averaged over the fitted window.",
        "Events per km² and day",
        (middles(lattice.x_edges)[shown], middles(lattice.y_edges)[shown]),
        _mean_and_band(draws.by_place)[:, lattice.place_at[shown, shown]],
        lattice.within[shown, shown],
    )
    trend = Chart(
        title="Background over time",
        caption=f"Untriggered reported events in the whole area, without the daily and weekly cycles. {_BAND}",
        x_label="Days from the window's start",
        y_label="Events a day",
        series=[_banded("Background", middles(lattice.time_edges), draws.by_span)],
    )
    return [*maps, trend]


def trigger_figures(draws: TriggerDraws) -> list[Figure]:
    lattice = draws.lattice
    by_lag = Chart(
        title="Trigger by lag",
        caption=f"When an event's offspring come. The area under the curve is the branching ratio. {_BAND}",
        x_label="Days after the event",
        y_label="Offspring a day",
        series=[
            _banded("Trigger", middles(lattice.lag_edges), draws.by_lag / np.diff(lattice.lag_edges)[:, None])
        ],
    )
    distance = np.hypot(*lattice.offsets.T)
    ring = np.floor(distance / lattice.support_km * _RINGS)
    members = np.unique(ring[ring < _RINGS])[:, None] == ring
    ring_km2 = members @ lattice.km2
    radii = members @ (distance * lattice.km2) / ring_km2
    by_distance = Chart(
        title="Trigger by distance",
        caption=f"How far from an event its offspring land, in all directions and at all lags. {_BAND}",
        x_label="km from the event",
        y_label="Offspring per km²",
        series=[_banded("Trigger", radii, members @ draws.by_square / ring_km2[:, None])],
    )
    pixels = middles(np.linspace(-lattice.support_km, lattice.support_km, _TRIGGER_PIXELS + 1))
    along = cell_of(lattice.offset_edges, pixels)
    square = along[:, None] * (len(lattice.offset_edges) - 1) + along
    maps = _surfaces(
        "Trigger",
        "Where offspring land around an event at the centre, at all lags.",
        "Offspring per km²",
        (pixels, pixels),
        _mean_and_band(draws.by_square / lattice.km2[:, None])[:, square],
        np.ones(square.shape, dtype=bool),
    )
    return [by_lag, by_distance, *maps]


def hyperparameter_table(layout: Layout, posterior: Posterior) -> Table:
    names = [
        (f"{'Background' if term in layout.background_terms else 'Trigger'}: {term.name}", quantity)
        for term in layout.prior.terms
        for quantity in ("standard deviation", *(f"length scale, {name}" for name in term.coordinates))
    ]
    centre = posterior.hyperparameters.cpu().numpy()
    margin = Z_95 * posterior.hyper_covariance().diagonal().sqrt().cpu().numpy()
    intervals = _rounded(np.exp(np.column_stack([centre, centre - margin, centre + margin])))
    return Table(
        title="Hyperparameters",
        section="training",
        caption="A term with a larger standard deviation matters more. The trigger's length scales are shares "
        "of its support.",
        columns=["Term", "Quantity", "Value", "Low", "High"],
        rows=[[*name, *row] for name, row in zip(names, intervals, strict=True) if "level" not in name[0]],
    )


def training_chart(starts: list[State]) -> Chart:
    bounds = [start["bounds"].tolist() for start in starts]
    return Chart(
        title="Evidence bound",
        section="training",
        caption="Starts that end at about the same height have found equally good fits.",
        x_label="Step",
        y_label="Lower bound on the log evidence",
        series=[Series(name=f"Start {k}", x=list(range(len(y))), y=y) for k, y in enumerate(bounds, 1)],
    )


def _mean_and_band(draws: Floats) -> Floats:
    return np.vstack([draws.mean(axis=1), np.quantile(draws, [0.025, 0.975], axis=1)])


def _banded(name: str, x: Floats, draws: Floats) -> Series:
    mean, low, high = _rounded(_mean_and_band(draws))
    return Series(name=name, x=x.tolist(), y=mean, low=low, high=high)


def _surfaces(
    title: str, caption: str, unit: str, axes: tuple[Floats, Floats], layers: Floats, drawn: Bools
) -> list[Surface]:
    names = (title, f"{title}: low end of the 95% band", f"{title}: high end of the 95% band")
    return [
        Surface(
            title=name,
            caption=caption,
            x_label="km east",
            y_label="km north",
            value_label=unit,
            x=axes[0].tolist(),
            y=axes[1].tolist(),
            values=np.where(drawn, _rounded(layer), np.array(None)).tolist(),
        )
        for name, layer in zip(names, layers, strict=True)
    ]


def _rounded(rows: Floats) -> list[list[float]]:
    return [[float(f"{value:.4g}") for value in row] for row in rows]
