"""The `.trans` accessor."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from geopandas.array import GeometryArray
from pyproj import CRS

from .errors import TransError
from .geodesy.crs import CRSLike, as_crs, describe, end_of
from .geodesy.geoid import GeoidLike, as_geoid
from .geometry.job import Job
from .geometry.shapes import transform_shapes
from .keys.base import HasKey, Key, as_key
from .keys.datum import Reprojection
from .keys.helmert import Helmert3, Helmert7
from .keys.linear import Affine, Rigid, Similarity
from .keys.molodensky import Molodensky
from .keys.route import Request


class Accessor(ABC):
    """`gdf.trans`. Every method returns a new object in which only the coordinates differ.

    The methods named after models are shorthands: they make the key of the same name, and pass
    `**options` on to `apply`.
    """

    def __init__(self, layer: Any) -> None:
        self._layer = layer

    @cached_property
    def _geometry(self) -> Any:
        try:
            return self._layer.geometry
        except AttributeError as error:
            raise TransError("The frame has no active geometry. Use set_geometry().") from error

    @abstractmethod
    def _transformed(self, job: Job, key: Key, request: Request) -> Any: ...

    @abstractmethod
    def _bounds(self) -> Any: ...

    @property
    def _crs(self) -> CRS | None:
        crs: CRS | None = self._geometry.crs
        return crs

    def apply(
        self,
        key: Key | HasKey,
        to_crs: CRSLike = None,
        *,
        heights: str | None = None,
        from_geoid: GeoidLike | None = None,
        to_geoid: GeoidLike | None = None,
        errors: str = "raise",
        max_segment: float | None = None,
    ) -> Any:
        """Transform every vertex of the active geometry.

        Parameters
        ----------
        key : Key or Fit
        to_crs : optional
            The CRS of the result. By default the key's; a planar key with none keeps the layer's.
        heights : "ellipsoidal" or "keep", optional
            Transform Z, or use it and return it unchanged. By default the key's own setting,
            else ellipsoidal where a geoid is given or either CRS is 3D, and otherwise keep.
        from_geoid, to_geoid : float or path, optional
            Z is above sea level on that side; this is the geoid's height above that side's
            ellipsoid, in metres or as a grid file that PROJ reads.
        errors : {"raise", "null"}
            "null" gives a feature that cannot be transformed a missing geometry, and warns.
        max_segment : float, optional
            First cut edges to at most this length, in the layer's units, so that they can bend.

        Examples
        --------
        >>> import geopandas as gpd, geopandas_trans as gt
        >>> points = gpd.GeoSeries.from_wkt(["POINT ZM (1 2 3 4)"], crs=32633)
        >>> points.trans.apply(gt.Rigid(10, 20, 0)).iloc[0].wkt
        'POINT ZM (11 22 3 4)'
        """
        key = as_key(key)
        request = Request(
            self._crs, as_crs(to_crs), heights, as_geoid(from_geoid), as_geoid(to_geoid)
        )
        job = Job(key._bind(request).announce(), errors, max_segment)
        return self._transformed(job, key, request)

    def helmert3(
        self, dx: float, dy: float, dz: float, *, cartesian: bool = False, **options: Any
    ) -> Any:
        """Apply a `Helmert3`."""
        return self.apply(Helmert3(dx, dy, dz, cartesian=cartesian), **options)

    def helmert7(
        self,
        dx: float,
        dy: float,
        dz: float,
        rx: float,
        ry: float,
        rz: float,
        ppm: float,
        *,
        convention: str | None = None,
        exact: bool = False,
        pivot: tuple[float, float, float] | None = None,
        cartesian: bool = False,
        **options: Any,
    ) -> Any:
        """Apply a `Helmert7`."""
        key = Helmert7(
            dx, dy, dz, rx, ry, rz, ppm,
            convention=convention, exact=exact, pivot=pivot, cartesian=cartesian,
        )  # fmt: skip
        return self.apply(key, **options)

    def molodensky(
        self, dx: float, dy: float, dz: float, *, abridged: bool = False, **options: Any
    ) -> Any:
        """Apply a `Molodensky`."""
        return self.apply(Molodensky(dx, dy, dz, abridged=abridged), **options)

    def rigid(
        self,
        dx: float,
        dy: float,
        angle: float,
        *,
        angle_unit: str = "deg",
        mirror: bool = False,
        **options: Any,
    ) -> Any:
        """Apply a `Rigid`."""
        return self.apply(Rigid(dx, dy, angle, angle_unit=angle_unit, mirror=mirror), **options)

    def similarity(
        self,
        dx: float,
        dy: float,
        angle: float,
        scale: float,
        *,
        angle_unit: str = "deg",
        mirror: bool = False,
        **options: Any,
    ) -> Any:
        """Apply a `Similarity`."""
        key = Similarity(dx, dy, angle, scale, angle_unit=angle_unit, mirror=mirror)
        return self.apply(key, **options)

    def affine(
        self, a: float, b: float, c: float, d: float, e: float, f: float, **options: Any
    ) -> Any:
        """Apply an `Affine`: x' = a x + b y + c and y' = d x + e y + f."""
        return self.apply(Affine(a, b, c, d, e, f), **options)

    def to_geocentric(self, **options: Any) -> Any:
        """X, Y, Z on the layer's own datum. Z is taken as ellipsoidal, and as 0 where missing."""
        crs = self._crs
        return self.apply(Reprojection(), crs and end_of(crs).geocentric_crs, **options)

    def from_geocentric(self, to_crs: CRSLike, **options: Any) -> Any:
        """From X, Y, Z to `to_crs`, on the same datum, with ellipsoidal heights."""
        if self._crs is not None and not end_of(self._crs).geocentric:
            raise TransError(
                f"The layer is in {describe(self._crs)}, which is not geocentric. Use to_crs()."
            )
        return self.apply(Reprojection(), to_crs, **options)

    def catalog(self, to_crs: CRSLike) -> pd.DataFrame:
        """The published operations to `to_crs` that touch this layer; see `catalog`."""
        from .keys.catalog import catalog

        crs, bounds = self._crs, self._bounds()
        usable = crs is not None and not end_of(crs).geocentric and np.isfinite(bounds).all()
        return catalog(crs, to_crs, bounds if usable else None)


class FrameAccessor(Accessor):
    def _transformed(self, job: Job, key: Key, request: Request) -> Any:
        return transform_layer(self._layer, self._geometry, job)

    def _bounds(self) -> Any:
        return self._layer.total_bounds


def transform_layer(layer: Any, geometry: gpd.GeoSeries, job: Job) -> Any:
    shapes = transform_shapes(job, np.asarray(geometry.array), layer.index)
    array = GeometryArray(shapes, crs=job.route.to_crs)
    if isinstance(layer, gpd.GeoSeries):
        return gpd.GeoSeries(array, index=layer.index, name=layer.name).__finalize__(layer)
    result = layer.copy()
    result.isetitem(layer.columns.get_loc(geometry.name), array)
    return result


class Descriptor:
    """`.trans` on a class. A column named "trans" stays reachable as `frame["trans"]`."""

    def __init__(self, accessor: type[Accessor]) -> None:
        self._accessor = accessor

    def __get__(self, layer: Any, owner: type | None = None) -> Any:
        return self._accessor if layer is None else self._accessor(layer)


def register() -> None:
    gpd.GeoDataFrame.trans = gpd.GeoSeries.trans = Descriptor(FrameAccessor)
