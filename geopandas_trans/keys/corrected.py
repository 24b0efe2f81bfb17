"""A parametric key followed by an interpolation of what it leaves over."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._arrays import Floats, Pair, Triple
from ..errors import TransError
from ..geodesy.ellipsoid import Ellipsoid, local_axes, sin_cos
from ..geodesy.proj_text import invert, quote_file
from .datum import DatumKey, Ellipsoids, columns
from .fields import Field, Triangles
from .linear import LinearKey
from .planar import PlanarKey
from .route import Request, Route, Step
from .solve import fixed_point, newton
from .values import Value


@dataclass(frozen=True, eq=False, repr=False)
class Warp(PlanarKey):
    """x' = trend(x) + correction(x). A third component of the correction shifts Z."""

    trend: PlanarKey
    correction: Field
    _file: str | None = field(default=None, compare=False, init=False)

    _failure: ClassVar[str] = (
        "the point is outside the triangulation, or the warp folds over there: keep to the area "
        "of the control points, or refit without those that the fit names as folding"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.trend, PlanarKey) or not isinstance(self.correction, Field):
            raise TransError("A warp is made of a planar key and a correction.")

    @property
    def _cost(self) -> float:
        return self.correction.cost

    @property
    def _made_for_degrees(self) -> bool:
        return self._file is not None and self.from_crs is not None

    @property
    def _is_triangulation(self) -> bool:
        return isinstance(self.trend, LinearKey) and isinstance(self.correction, Triangles)

    @cached_property
    def _targets(self) -> Floats:
        return np.column_stack(self._forward(*self.correction.nodes.T.copy()))

    def _forward(self, x: Floats, y: Floats) -> Pair:
        (u, v), shift = self.trend._forward(x, y), self.correction.at(x, y)
        return u + shift[0], v + shift[1]

    def _backward(self, x: Floats, y: Floats) -> Pair:
        starts = [self.trend._backward, self._nearest_node]
        if isinstance(self.correction, Triangles):
            starts.insert(0, self._by_target_triangles)
        return newton(self._forward, x, y, starts, self.correction.size)

    def _move(self, x: Floats, y: Floats, z: Floats, backward: bool) -> Triple:
        u, v, _ = super()._move(x, y, z, backward)
        if self.correction.values.shape[1] == 3:
            z = z - self.correction.at(u, v)[2] if backward else z + self.correction.at(x, y)[2]
        return u, v, z

    @cached_property
    def _reversed(self) -> Field:
        back = np.column_stack(self.trend._backward(*self._targets.T.copy()))
        leftover = np.nan_to_num(self.correction.nodes - back)
        return replace(self.correction, nodes=self._targets, values=leftover)

    def _by_target_triangles(self, x: Floats, y: Floats) -> Pair:
        (u, v), shift = self.trend._backward(x, y), self._reversed.at(x, y)
        return u + shift[0], v + shift[1]

    def _nearest_node(self, x: Floats, y: Floats) -> Pair:
        from scipy.spatial import KDTree

        _, nearest = KDTree(self._targets).query(np.column_stack([x, y]))
        u, v = self.correction.nodes.take(nearest, axis=0, mode="clip").T
        return u, v

    def _proj(self, backward: bool, file: str | None) -> list[str]:
        if not self._is_triangulation:
            raise TransError(
                f"PROJ has no operation for a {self.correction.name} warp like this one. Fit the "
                'model "tin" and write it as tinshift, or keep the key in its JSON file.'
            )
        file = file or self._file
        if file is None:
            raise TransError(
                "PROJ reads a triangulation from a file. Write it with "
                'write_key(key, "tin.json", format="tinshift"), then to_proj(file="tin.json").'
            )
        steps = [f"+proj=tinshift +file={quote_file(file)}"]
        return invert(steps) if backward else steps


@dataclass(frozen=True, eq=False, repr=False)
class Chart(Value):
    """The plane in which a datum key's correction is interpolated, in metres.

    On the Earth it is stereographic about the control points' middle, so it serves the poles
    and the antimeridian alike. For plain X, Y, Z it is the plane that fits the points best.
    """

    axes: Floats

    def __post_init__(self) -> None:
        self._check_array("axes", 3, 3)

    @classmethod
    def around(cls, points: Floats, ellipsoid: Ellipsoid | None) -> "Chart":
        middle = points.mean(axis=0, keepdims=True)
        if ellipsoid is None:
            return cls(np.linalg.eigh((points - middle).T @ (points - middle))[1].T[::-1])
        x, y, z = columns(middle)
        return cls(
            local_axes(np.arctan2(y, x), np.arctan2(z, (1 - ellipsoid.e2) * np.hypot(x, y)))[0]
        )

    def flatten(self, point: Triple, ellipsoid: Ellipsoid | None) -> Pair:
        x, y, z = point
        if ellipsoid is not None:
            lon, lat, _ = ellipsoid.to_geodetic(x, y, z)
            (sin_lon, cos_lon), (z, cos_lat) = sin_cos(lon), sin_cos(lat)
            x, y = cos_lat * cos_lon, cos_lat * sin_lon
        east, north, up = (a * x + b * y + c * z for a, b, c in self.axes.tolist())
        if ellipsoid is None:
            return east, north
        stretch = 2 * ellipsoid.a / (1 + up)
        return east * stretch, north * stretch


@dataclass(frozen=True, eq=False, repr=False)
class CorrectedDatum(DatumKey):
    """X' = trend(X) + correction(place of X), the correction being a geocentric vector."""

    trend: DatumKey
    correction: Field
    chart: Chart

    def __post_init__(self) -> None:
        super().__post_init__()
        parts = zip(
            (self.trend, self.correction, self.chart), (DatumKey, Field, Chart), strict=True
        )
        if not all(isinstance(*part) for part in parts) or self.correction.values.shape[1] != 3:
            raise TransError("A corrected datum key is made of a key, a correction and a chart.")

    def _bind(self, request: Request, backward: bool = False) -> Route:
        return replace(super()._bind(request, backward), bends=True, cost=self.correction.cost)

    def _shift(self, ellipsoids: Ellipsoids, backward: bool) -> Step:
        source = None if ellipsoids is None else ellipsoids[0]

        def correction(point: Triple) -> Floats:
            return self.correction.at(*self.chart.flatten(point, source))

        def forward(x: Floats, y: Floats, z: Floats) -> Triple:
            u, v, w = self.trend._shift_xyz((x, y, z), ellipsoids) + correction((x, y, z))
            return u, v, w

        def improve(guess: Triple, goal: Triple) -> Triple:
            # The guess is the trend's result, so that the first one is the goal itself.
            u, v, w = goal - correction(self.trend._shift_xyz(guess, ellipsoids, backward=True))
            return u, v, w

        def undo(x: Floats, y: Floats, z: Floats) -> Triple:
            uncorrected = fixed_point(improve, (x, y, z), (5e-8, 5e-8, 5e-8))
            return self.trend._shift_xyz(uncorrected, ellipsoids, backward=True)

        def proj() -> list[str]:
            raise TransError(
                f"Neither a PROJ string nor WKT can hold a {self.correction.name} correction. "
                "Sample the key with make_grid() and write that as NTv2 (.gsb)."
            )

        failure = "the correction is too steep to compute: look for blunders in the fit"
        return Step(undo if backward else forward, failure, proj)
