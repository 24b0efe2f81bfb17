"""Interpolators of residuals, each with its leave-one-out errors in closed or local form."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import Delaunay, QhullError

from .._arrays import Floats, Ints
from ..errors import TransError
from ..keys.fields import (
    Field,
    InverseDistance,
    Spline,
    Triangles,
    inverse_distance_weights,
    normalise,
    spline_kernel,
    squared_distances,
)
from ..keys.mesh import nearest_on_segments

MOST_SPLINE_POINTS = 10_000


class Interpolator(ABC):
    """All that depends on the nodes alone, so that one serves many trends."""

    def __init__(self, nodes: Floats) -> None:
        self.nodes = nodes

    @abstractmethod
    def field(self, values: Floats) -> Field: ...

    @abstractmethod
    def left_out(self, values: Floats) -> Floats:
        """Each row of `values` minus its interpolation from the other rows."""

    @property
    def redundancy(self) -> Floats:
        return np.zeros(len(self.nodes))


class IdwInterpolator(Interpolator):
    def __init__(self, nodes: Floats, power: float) -> None:
        super().__init__(nodes)
        self._power = power

    def field(self, values: Floats) -> Field:
        return InverseDistance(self.nodes, values, self._power)

    def left_out(self, values: Floats) -> Floats:
        errors = values.copy()
        for rows, squared in squared_distances(self.nodes, self.nodes):
            np.fill_diagonal(squared[:, rows], np.inf)
            with np.errstate(invalid="ignore"):
                errors[rows] -= inverse_distance_weights(squared, self._power) @ values
        return errors


class TinInterpolator(Interpolator):
    def __init__(self, nodes: Floats) -> None:
        super().__init__(nodes)
        self._points = normalise(nodes, nodes)
        self._delaunay = Delaunay(self._points)

    def field(self, values: Floats) -> Field:
        return Triangles(self.nodes, values, self._delaunay.simplices)

    def left_out(self, values: Floats) -> Floats:
        errors: Floats = values - self._from_neighbours @ values
        return errors

    @cached_property
    def _from_neighbours(self) -> sparse.csr_array:
        """Removing a node changes only the triangles between its neighbours."""
        starts, members = self._delaunay.vertex_neighbor_vertices
        entries = []
        for node, point in enumerate(self._points):
            neighbours = members[starts[node] : starts[node + 1]]
            corners, shares = _shares_at_origin(self._points[neighbours] - point)
            entries += [(s, node, n) for s, n in zip(shares, neighbours[corners], strict=True)]
        shares, rows, columns = zip(*entries, strict=True)
        return sparse.csr_array((shares, (rows, columns)), shape=(len(self.nodes),) * 2)


def _shares_at_origin(points: Floats) -> tuple[Ints, Floats]:
    if len(points) < 2:
        return np.arange(len(points)), np.ones(len(points))
    try:
        local = Delaunay(points)
    except QhullError:  # too few neighbours for a triangle, or all on one line
        order = np.lexsort(points.T)
        edges = np.column_stack([order[:-1], order[1:]])
    else:
        corners = points[local.simplices]
        after, last = np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1)
        areas = after[..., 0] * last[..., 1] - after[..., 1] * last[..., 0]
        with np.errstate(all="ignore"):
            shares = areas / areas.sum(axis=1, keepdims=True)
        inside = np.flatnonzero(shares.min(axis=1) >= -1e-12)
        if inside.size:
            return local.simplices[inside[0]], shares[inside[0]]
        edges = local.convex_hull
    origin = np.zeros(1)
    (best,), (share,) = nearest_on_segments(
        origin, origin, points[edges[:, 0]], points[edges[:, 1]]
    )
    return edges[best], np.array([1 - share, share])


class SplineSystem:
    """The spline's equations with the affine part projected out, which makes them definite.

    For any smoothing they are solved by G = F Fᵀ: coefficients G y, leave-one-out (G y)ᵢ / Gᵢᵢ.
    """

    def __init__(self, nodes: Floats, weights: Floats) -> None:
        if len(nodes) > MOST_SPLINE_POINTS:
            raise TransError(
                f"A spline takes at most {MOST_SPLINE_POINTS:,} points, since its time grows with "
                f'their cube, and there are {len(nodes):,}. Use "tin" instead.'
            )
        self.nodes, self.weights = nodes, weights / weights.mean()
        self._root = np.sqrt(self.weights)[:, None]
        self._points = normalise(nodes, nodes)
        self.terms = np.column_stack([np.ones(len(nodes)), self._points])
        self._affine = np.linalg.qr(self.terms * self._root)[0]
        # From SciPy's smoothing, on raw coordinates, to ours.
        self.per_unit = 2 / float(np.ptp(nodes, axis=0).max()) ** 2

    def _matrix(self) -> Floats:
        matrix = np.empty((len(self.nodes),) * 2)
        for rows, squared in squared_distances(self._points, self._points):
            spline_kernel(squared, out=matrix[rows])
        matrix *= self._root
        matrix *= self._root.T
        q = self._affine
        mixed = matrix @ q
        mixed -= q @ (q.T @ mixed + np.eye(3)) / 2
        return _minus_product(matrix.T, np.hstack([q, mixed]), np.hstack([mixed, q]))

    def _without_affine(self, factor: Floats) -> Floats:
        factor = _minus_product(factor, self._affine, factor.T @ self._affine)
        factor *= self._root
        return factor

    def factor(self, smoothing: float) -> Floats:
        matrix = self._matrix()
        matrix[np.diag_indices_from(matrix)] += smoothing * self.per_unit
        upper = linalg.cholesky(matrix, overwrite_a=True, check_finite=False)
        return self._without_affine(linalg.lapack.dtrtri(upper, overwrite_c=True)[0])

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        values, vectors = linalg.eigh(self._matrix(), overwrite_a=True, driver="evd")
        return np.maximum(values, 0), self._without_affine(vectors)

    def best_smoothing(self, values: Floats, mix: Floats) -> tuple[float, Floats]:
        """The smoothing with the least leave-one-out error, and its factor.

        With point i left out, the values to interpolate are `values` @ `mix[i]`.
        """
        spectrum, vectors = self._spectrum
        candidates = np.logspace(-10, 4, 113)
        gains = 1 / (spectrum[:, None] + candidates)
        diagonals = vectors**2 @ gains
        with np.errstate(all="ignore"):
            errors = sum(
                self.weights
                @ ((vectors * (mix @ (component.T @ vectors))) @ gains / diagonals) ** 2
                for component in values.transpose(1, 0, 2)
            )
        best = int(np.argmin(errors))
        return float(candidates[best] / self.per_unit), vectors * np.sqrt(gains[:, best])


def _minus_product(matrix: Floats, left: Floats, right: Floats) -> Floats:
    """matrix − left rightᵀ, in place: the matrix may be most of a gigabyte."""
    result: Floats = linalg.blas.dgemm(-1, left, right, 1, matrix, trans_b=True, overwrite_c=True)
    return result


class SplineInterpolator(Interpolator):
    def __init__(self, system: SplineSystem, smoothing: float, factor: Floats) -> None:
        super().__init__(system.nodes)
        self.smoothing, self._system, self._factor = smoothing, system, factor
        self._slack = (smoothing * system.per_unit / system.weights)[:, None]
        self._diagonal = np.einsum("ij,ij->i", factor, factor)

    def _coefficients(self, values: Floats) -> Floats:
        return self._factor @ (self._factor.T @ values)

    def field(self, values: Floats) -> Field:
        terms, no_plane = self._system.terms, np.zeros((3, values.shape[1]))
        coefficients, missed = np.zeros_like(values), values
        # The second pass takes out the rounding of the first.
        for _ in range(2):
            coefficients = coefficients + self._coefficients(missed)
            kernels = Spline(self.nodes, coefficients, no_plane).at(*self.nodes.T).T
            rest = values - kernels - self._slack * coefficients
            plane = np.linalg.lstsq(terms, rest)[0]
            missed = rest - terms @ plane
        if np.abs(missed).max() > 1e-5 * np.abs(values).max():
            raise np.linalg.LinAlgError
        return Spline(self.nodes, coefficients, plane)

    def left_out(self, values: Floats) -> Floats:
        checked = self._diagonal > 1e-12 / (1 + self._slack[:, 0])
        return self._coefficients(values) / np.where(checked, self._diagonal, np.nan)[:, None]

    @property
    def redundancy(self) -> Floats:
        share: Floats = self._slack[:, 0] * self._diagonal
        return share
