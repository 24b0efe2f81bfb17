"""Shifts interpolated between control points: inverse distance, spline and triangles."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._arrays import Floats, Ints
from ..errors import TransError, check_choice
from .mesh import Mesh, signed_areas
from .values import Value

_TILE = 49_152  # distances held at once; two such arrays fit a core's cache


@dataclass(frozen=True, eq=False, repr=False)
class Field(Value, ABC):
    """`values` has a row of two or three numbers for each of the `nodes`."""

    nodes: Floats
    values: Floats

    name: ClassVar[str]

    def __post_init__(self) -> None:
        self._check_array("nodes", None, 2)
        self._check_array("values", len(self.nodes), None)
        if not len(self.nodes) or self.values.shape[1] not in (2, 3):
            raise TransError("A correction needs nodes, each with two or three values.")

    @abstractmethod
    def at(self, x: Floats, y: Floats) -> Floats:
        """The shifts, a row for each component."""

    @property
    def cost(self) -> int:
        return 1 + len(self.nodes) // 50

    @cached_property
    def size(self) -> float:
        return float(np.ptp(self.nodes, axis=0).max()) or 1.0

    @cached_property
    def _components(self) -> Floats:
        return np.ascontiguousarray(self.values.T)

    def _weighted_sums(self, kernel: Floats, out: Floats) -> None:
        # Row by row: a matrix product would round by the vertex's place in the tile.
        np.einsum("ij,kj->ki", kernel, self._components, out=out)


def squared_distances(points: Floats, nodes: Floats) -> Iterator[tuple[slice, Floats]]:
    """Tiles of the table of squared distances. Each tile overwrites the one before."""
    from scipy.spatial.distance import cdist

    height = max(1, _TILE // len(nodes))
    tile = np.empty((min(height, len(points)), len(nodes)))
    for start in range(0, len(points), height):
        part = points[start : start + height]
        yield slice(start, start + height), cdist(part, nodes, "sqeuclidean", out=tile[: len(part)])


def inverse_distance_weights(squared: Floats, power: float) -> Floats:
    """Weights that sum to one in each row, and are exactly one at a node."""
    nearest = squared.min(axis=1, keepdims=True)
    weights: Floats = np.divide(nearest, squared, out=np.ones_like(squared), where=squared != 0)
    if power != 2:
        weights **= power / 2
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


def spline_kernel(squared: Floats, out: Floats | None = None) -> Floats:
    """r² ln r², twice the usual kernel. Spoils `squared`."""
    squared += 1e-300
    kernel: Floats = np.log(squared, out=out)
    kernel *= squared
    return kernel


@dataclass(frozen=True, eq=False, repr=False)
class InverseDistance(Field):
    """Σ wᵢvᵢ / Σ wᵢ with wᵢ = 1/dᵢ^power. Far away it tends to the mean of the values."""

    power: float = 2.0

    name: ClassVar[str] = "idw"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_numbers("power", positive=True)

    def at(self, x: Floats, y: Floats) -> Floats:
        result = np.empty((self.values.shape[1], len(x)))
        for rows, squared in squared_distances(np.column_stack([x, y]), self.nodes):
            self._weighted_sums(inverse_distance_weights(squared, self.power), result[:, rows])
        return result


def normalise(points: Floats, nodes: Floats) -> Floats:
    """Points in the frame where the nodes' bounding box is centred and one unit across."""
    low, high = nodes.min(axis=0), nodes.max(axis=0)
    scaled: Floats = (points - (low + high) / 2) / (high - low).max()
    return scaled


@dataclass(frozen=True, eq=False, repr=False)
class Spline(Field):
    """A thin-plate spline: `values` weigh the kernels and `plane` the terms 1, u, v."""

    plane: Floats

    name: ClassVar[str] = "tps"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_array("plane", 3, self.values.shape[1])

    def at(self, x: Floats, y: Floats) -> Floats:
        points = normalise(np.column_stack([x, y]), self.nodes)
        result = np.empty((self.values.shape[1], len(x)))
        scratch = np.empty((max(1, _TILE // len(self.nodes)), len(self.nodes)))
        for rows, squared in squared_distances(points, normalise(self.nodes, self.nodes)):
            self._weighted_sums(spline_kernel(squared, scratch[: len(squared)]), result[:, rows])
        constant, by_u, by_v = self.plane[:, :, None]
        result += constant + by_u * points[:, 0] + by_v * points[:, 1]
        return result


@dataclass(frozen=True, eq=False, repr=False)
class Triangles(Field):
    """Linear within each triangle.

    `outside` is "hold", the value at the nearest point of the boundary, or one of the fallback
    strategies of PROJ's tinshift.
    """

    triangles: Ints
    outside: str = "hold"

    name: ClassVar[str] = "tin"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("outside", self.outside, ("hold", "none", "nearest_side", "nearest_centroid"))
        self._check_array("triangles", None, 3)
        given: Any = self.triangles
        if (given % 1).any() or (given < 0).any() or (given >= len(self.nodes)).any():
            raise TransError(f"Triangles must name vertices from 0 to {len(self.nodes) - 1}.")
        self._set("triangles", given.astype(np.intp))
        self.triangles.flags.writeable = False
        if not signed_areas(self.nodes, self.triangles).any():
            raise TransError("The triangulation has no triangle with an area.")

    @property
    def cost(self) -> int:
        return 2

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(self.nodes, self.triangles)

    def at(self, x: Floats, y: Floats) -> Floats:
        mesh = self._mesh
        triangle = mesh.locate(x, y)
        out = np.flatnonzero((triangle < 0) & np.isfinite(x + y))
        if out.size and self.outside.startswith("nearest"):
            by_side = self.outside == "nearest_side"
            nearest = mesh.nearest_by_side if by_side else mesh.nearest_by_centroid
            triangle[out] = nearest(x[out], y[out])
        first, second, third = (
            self._components.take(corner, axis=1) * share
            for corner, share in zip(
                mesh.triangles[triangle].T, mesh.shares(triangle, x, y), strict=True
            )
        )
        result: Floats = first + second + third
        result[:, triangle < 0] = np.nan
        if out.size and self.outside == "hold":
            edge, share = mesh.nearest_edge(x[out], y[out])
            start, end = self._components[:, edge[:, 0]], self._components[:, edge[:, 1]]
            result[:, out] = start + share * (end - start)
        return result
