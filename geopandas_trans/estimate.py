"""`fit` and its result: the numbers from `fitting`, with the views from `report`."""

from typing import TYPE_CHECKING, Any

from .fitting.pairing import pair
from .fitting.result import Result
from .fitting.solve import Choice
from .geodesy.geoid import GeoidLike
from .report import html, plots, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fit(Result):
    """A fitted key and how far it can be trusted. It serves wherever a key is taken."""

    def __repr__(self) -> str:
        return text.summary(self)

    def _repr_html_(self) -> str:
        return html.fragment(self)

    def plot(self, ax: "Axes | None" = None, *, scale: float | None = None) -> "Axes":
        """Residual arrows with a scale arrow, ids and flagged points.

        A key that passes through its points shows the leave-one-out errors instead.
        `scale` is the arrows' magnification, chosen to suit by default.
        """
        return plots.residual_arrows(self, ax, scale)

    def plot_distortion(self, ax: "Axes | None" = None, *, scale: float | None = None) -> "Axes":
        """A square grid as the key bends it, over the nearest similarity, magnified by `scale`."""
        return plots.distortion_grid(self, ax, scale)


def fit(
    source: Any,
    target: Any,
    model: str,
    *,
    on: str | None = None,
    correction: str | None = None,
    robust: bool = False,
    sigma: str | float | None = None,
    alpha: float = 0.05,
    smoothing: float | str = 0,
    power: float = 2,
    convention: str | None = None,
    exact: bool = False,
    pivot: tuple[float, float, float] | None = None,
    cartesian: bool = False,
    heights: str | None = None,
    from_geoid: GeoidLike | None = None,
    to_geoid: GeoidLike | None = None,
    mirror: bool = False,
    angle: float | None = None,
    angle_unit: str | None = None,
) -> Fit:
    """Estimate a key from points known in two systems.

    Parameters
    ----------
    source, target : GeoDataFrame or GeoSeries
        The control points. Rows whose `enabled` column is false get residuals but no weight.
    model : str
        helmert3, helmert7, molodensky, molodensky_abridged, rigid, similarity, affine, bilinear,
        polynomial2, polynomial3, projective, tps or tin.
    on : str, optional
        The column of ids that pairs the points. By default the index does.
    correction : "idw" or "tps" or "tin", optional
        Interpolate the residuals of a parametric model on top of it.
    robust : bool
        Find the blunders and fit the rest.
    sigma : str or float, optional
        The standard deviation of one coordinate, in the residuals' unit: a number, or a column
        of the target, else of the source.
    alpha : float
        The chance that a clean set of points raises any false alarm.
    smoothing : float or "auto"
        For splines. 0 passes through the points; a number is as in SciPy's `RBFInterpolator`;
        "auto" minimises the leave-one-out error.
    power : float
        The exponent of the distance in "idw".
    convention, exact, pivot
        For helmert7, as in `Helmert7`. The convention is coordinate frame by default.
    cartesian : bool
        For helmert3 and helmert7: the points are plain X, Y, Z.
    heights : "ellipsoidal" or "keep", optional
        For datum models. Heights are used if every point has them on both sides; "ellipsoidal"
        insists on them and "keep" fits without.
    from_geoid, to_geoid : float or path, optional
        Heights on that side are above sea level, as in `gdf.trans.apply`.
    mirror, angle_unit
        For rigid and similarity, as in `Rigid`.
    angle : float, optional
        For rigid: hold the rotation at this value, so that one point is enough.

    Examples
    --------
    >>> import geopandas as gpd
    >>> source = gpd.GeoSeries.from_xy([0, 10, 10, 0], [0, 0, 10, 10])
    >>> target = gpd.GeoSeries.from_xy([5, 25, 25, 5], [1, 1, 21, 21])
    >>> float(fit(source, target, "similarity").parameters.loc["scale", "value"])
    2.0
    """
    given = {
        "convention": convention,
        "exact": exact or None,
        "pivot": pivot,
        "cartesian": cartesian or None,
        "heights": heights,
        "from_geoid": from_geoid,
        "to_geoid": to_geoid,
        "mirror": mirror or None,
        "angle": angle,
        "angle_unit": angle_unit,
    }
    options = {name: value for name, value in given.items() if value is not None}
    choice = Choice(model, correction, smoothing, power, robust, alpha, options)
    return Fit._solved(pair(source, target, on, sigma), choice)
