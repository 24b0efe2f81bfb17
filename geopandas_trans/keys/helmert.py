"""Three- and seven-parameter keys."""

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays import Floats, Triple
from ..errors import TransError, check_choice, warn
from ..geodesy.area import WORLD, lattice
from ..geodesy.crs import describe, end_of
from ..geodesy.proj_text import settings
from ..geodesy.wgs84 import equals_wgs84
from .base import Key
from .datum import DatumKey, Ellipsoids, columns
from .estimation import Estimable, Sample, least_squares
from .route import Step
from .wkt import Method, bound_wkt

ARC_SECOND = math.pi / 648_000
CONVENTIONS = ("coordinate_frame", "position_vector")

# The coordinate-frame matrix is I + rx G[0] + ry G[1] + rz G[2].
_GENERATORS = np.array(
    [
        [[0, 0, 0], [0, 0, 1], [0, -1, 0]],
        [[0, 0, -1], [0, 0, 0], [1, 0, 0]],
        [[0, 1, 0], [-1, 0, 0], [0, 0, 0]],
    ],
    dtype=float,
)


@dataclass(frozen=True, eq=False, repr=False)
class _Helmert(DatumKey, Estimable):
    dx: float
    dy: float
    dz: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_numbers(*self._units)

    @abstractmethod
    def _position_vector(self, backward: bool) -> list[float]:
        """The numbers of `+towgs84`."""

    def _towgs84(self, backward: bool) -> str:
        source, target = self._ends(backward)
        if target is None or self.cartesian or not equals_wgs84(target):
            reverse = source is not None and not self.cartesian and equals_wgs84(source)
            raise TransError(
                f"+towgs84 leads to WGS 84, but the key ends in {describe(target)}. "
                + ("Export key.inverse() instead." if reverse else "Set to_crs=, or use to_proj().")
            )
        return "+towgs84=" + ",".join(repr(v + 0.0) for v in self._position_vector(backward))

    def _wkt(self, bound: bool, backward: bool) -> str:
        if not bound:
            return super()._wkt(bound, backward)
        key = self.inverse() if backward else self
        return bound_wkt(key, self._position_vector(backward))


@dataclass(frozen=True, eq=False, repr=False)
class Helmert3(_Helmert):
    """A geocentric translation: X' = X + (dx, dy, dz).

    Parameters
    ----------
    dx, dy, dz : float
        The translation, in metres.
    from_crs, to_crs : optional
        Any CRS on the source and on the target datum.
    heights, from_geoid, to_geoid : optional
        Defaults for the arguments of the same names in `gdf.trans.apply`.
    cartesian : bool
        Take coordinates as plain X, Y, Z, with no ellipsoid.
    """

    _units: ClassVar[dict[str, str]] = {"dx": "m", "dy": "m", "dz": "m"}

    def inverse(self) -> Key:
        return replace(
            self,
            dx=-self.dx,
            dy=-self.dy,
            dz=-self.dz,
            from_crs=self.to_crs,
            to_crs=self.from_crs,
            from_geoid=self.to_geoid,
            to_geoid=self.from_geoid,
        )

    def _shift(self, ellipsoids: Ellipsoids, backward: bool) -> Step:
        dx, dy, dz = self._position_vector(backward)
        return Step(
            lambda x, y, z: (x + dx, y + dy, z + dz),
            "the coordinates are too large",
            lambda: [f"+proj=helmert {settings(x=dx, y=dy, z=dz)}"],
        )

    def _position_vector(self, backward: bool) -> list[float]:
        return [-value if backward else value for value in (self.dx, self.dy, self.dz)]

    def _method(self) -> Method:
        return Method("translation", self._position_vector(backward=False))

    @property
    def _equation(self) -> str:
        return "X' = X + (dx, dy, dz)"

    @classmethod
    def _estimate(cls, sample: Sample, **options: Any) -> Self:
        return cls(*sample.mean(sample.target - sample.source), **options)

    def _design(self, points: Floats) -> Floats:
        return np.tile(np.eye(3), (len(points), 1, 1))


@dataclass(frozen=True, eq=False, repr=False)
class Helmert7(_Helmert):
    """A spatial similarity: X' = (dx, dy, dz) + (1 + ppm·10⁻⁶) R X.

    Parameters
    ----------
    dx, dy, dz : float
        The translation, in metres.
    rx, ry, rz : float
        The rotations, in arc-seconds.
    ppm : float
        The scale difference, in parts per million.
    convention : "coordinate_frame" or "position_vector"
        The sign of the rotations. Required unless all three are zero.
    exact : bool
        Use the full rotation matrix, as PROJ's `+exact` does, not its small-angle form.
    pivot : (X, Y, Z), optional
        Rotate and scale about this point, in metres (Molodensky–Badekas).
    from_crs, to_crs, heights, from_geoid, to_geoid, cartesian
        As for `Helmert3`.

    Examples
    --------
    >>> key = Helmert7(-570.8285, -85.6769, -462.8420, 4.9984, 1.5867, 5.2611, -3.5623,
    ...                convention="coordinate_frame", from_crs=4937, to_crs=5514)
    >>> key.transform([[14.42, 50.087, 250]]).round(3).tolist()
    [[-742905.596, -1043051.916, 204.715]]
    """

    rx: float
    ry: float
    rz: float
    ppm: float
    _: KW_ONLY
    convention: str | None = None
    exact: bool = False
    pivot: tuple[float, float, float] | None = None

    _units: ClassVar[dict[str, str]] = Helmert3._units | {
        "rx": "arcsec",
        "ry": "arcsec",
        "rz": "arcsec",
        "ppm": "ppm",
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_flags("exact")
        if self.pivot is not None:
            self._check_tuple("pivot", 3)
        if self.ppm <= -1e6:
            raise TransError(f"ppm={self.ppm} gives a scale of zero or less. Check its unit.")
        if self.convention is not None:
            check_choice("convention", self.convention, CONVENTIONS)
        elif self.rx or self.ry or self.rz:
            raise TransError(
                'Rotations need a convention: "coordinate_frame" (EPSG 9607, which rotates the '
                'axes) or "position_vector" (EPSG 9606 and +towgs84, which rotates the point). '
                "They differ in the sign of rx, ry and rz, and the wrong one lands tens of metres "
                "away. See which the key's source uses, and check it on a known point."
            )

    @property
    def _scale(self) -> float:
        return 1 + self.ppm * 1e-6

    @cached_property
    def _rotation(self) -> tuple[Floats, Floats]:
        """R, and its derivatives by rx, ry and rz in radians."""
        angles = np.array([self.rx, self.ry, self.rz]) * ARC_SECOND
        matrix, slopes = np.eye(3) + (angles[:, None, None] * _GENERATORS).sum(axis=0), _GENERATORS
        if self.exact:
            x, y, z = (_turn(axis, angle) for axis, angle in enumerate(angles))
            gx, gy, gz = _GENERATORS
            matrix = z @ y @ x
            slopes = np.array([matrix @ gx, z @ y @ gy @ x, gz @ matrix])
        if self.convention == "position_vector":
            return matrix.T, slopes.transpose(0, 2, 1)
        return matrix, slopes

    def _affine(self, backward: bool) -> tuple[Floats, Floats]:
        """M and t of X' = M X + t."""
        matrix = self._scale * self._rotation[0]
        offset = np.array([self.dx, self.dy, self.dz])
        if self.pivot is not None:
            offset = offset + (np.eye(3) - matrix) @ self.pivot
        if backward:
            matrix = np.linalg.inv(matrix)
            offset = -(matrix @ offset)
        return matrix, offset

    def _shift(self, ellipsoids: Ellipsoids, backward: bool) -> Step:
        matrix, offset = self._affine(backward)
        rows = list(zip(matrix.tolist(), offset.tolist(), strict=True))

        def run(x: Floats, y: Floats, z: Floats) -> Triple:
            # Written out: a matrix product would round by the vertex's place in the block.
            u, v, w = (a * x + b * y + c * z + t for (a, b, c), t in rows)
            return u, v, w

        return Step(run, "the coordinates are too large", lambda: [self._proj(backward)])

    def _proj(self, backward: bool) -> str:
        if backward:
            # PROJ inverts the small-angle matrix by transposing it, which is millimetres out.
            matrix, (x, y, z) = self._affine(backward)
            entries = {f"s{i + 1}{j + 1}": float(matrix[i, j]) for i, j in np.ndindex(3, 3)}
            return f"+proj=affine {settings(xoff=x, yoff=y, zoff=z, **entries)}"
        text = settings(x=self.dx, y=self.dy, z=self.dz, rx=self.rx, ry=self.ry, rz=self.rz)
        text += f" {settings(s=self.ppm)} +convention={self.convention or CONVENTIONS[0]}"
        text += " +exact" if self.exact else ""
        if self.pivot is None:
            return f"+proj=helmert {text}"
        x, y, z = self.pivot
        return f"+proj=molobadekas {text} {settings(px=x, py=y, pz=z)}"

    def _method(self) -> Method | None:
        if self.exact:
            return None
        values = [getattr(self, name) for name in self._units]
        return Method(self.convention or CONVENTIONS[0], [*values, *(self.pivot or ())])

    def _position_vector(self, backward: bool) -> list[float]:
        if backward or self.exact:
            return self._nearest_position_vector(backward)
        sign = 1 if self.convention == "position_vector" else -1
        offset: list[float] = self._affine(backward=False)[1].tolist()
        return [*offset, sign * self.rx, sign * self.ry, sign * self.rz, self.ppm]

    def _nearest_position_vector(self, backward: bool) -> list[float]:
        """The small-angle key closest to this one over the smaller of the two areas of use."""
        areas = [end_of(crs).area for crs in (self.from_crs, self.to_crs) if crs is not None]
        boxes = [(w, s, e + 360 * (e < w), n) for w, s, e, n in filter(None, areas)]
        lon, lat = lattice(min(boxes, key=lambda b: (b[2] - b[0]) * (b[3] - b[1]), default=WORLD))
        earth = end_of(self._ends(backward)[1]).ellipsoid  # type: ignore[arg-type]
        source = np.column_stack(earth.to_geocentric(lon, lat, 0 * lon))
        target = np.column_stack(self._shift_xyz(columns(source), None, backward))
        sample = Sample(source, target, np.ones(len(source)))
        nearest = Helmert7._estimate(sample, convention="position_vector")
        missed = np.column_stack(nearest._shift_xyz(columns(source), None)) - target
        error = float(np.linalg.norm(missed, axis=1).max())
        message = f"Seven small-angle parameters miss this key by up to {error * 1000:.1f} mm"
        if error > 0.05:
            raise TransError(f"{message}. Use to_proj(), which is exact.")
        if error > 1e-4:
            warn(f"{message} in its area of use. to_proj() is exact.")
        return nearest._position_vector(backward=False)

    @property
    def _equation(self) -> str:
        matrix = "R = Rz Ry Rx" if self.exact else "R = [[1, rz, −ry], [−rz, 1, rx], [ry, −rx, 1]]"
        matrix += ", transposed" if self.convention == "position_vector" else ""
        if self.pivot is None:
            return f"X' = (dx, dy, dz) + (1 + ppm·10⁻⁶) R X; {matrix}"
        return f"X' = P + (dx, dy, dz) + (1 + ppm·10⁻⁶) R (X − P); {matrix}; P = {self.pivot}"

    @classmethod
    def _estimate(cls, sample: Sample, **options: Any) -> Self:
        options["convention"] = options.get("convention") or CONVENTIONS[0]
        key = cls(0, 0, 0, 0, 0, 0, 0, **options)
        centre, size = sample.centre_and_size(sample.source)
        target_centre = sample.mean(sample.target)
        source, target = (sample.source - centre) / size, (sample.target - target_centre) / size
        solve = _full_rotation if key.exact else _small_rotation
        angles, scale = solve(source, target, sample.weights, key.convention == CONVENTIONS[1])
        rx, ry, rz = angles / ARC_SECOND
        key = replace(key, rx=rx, ry=ry, rz=rz, ppm=(scale - 1) * 1e6)
        matrix, offset = key._affine(backward=False)
        dx, dy, dz = target_centre - matrix @ centre - offset
        return replace(key, dx=dx, dy=dy, dz=dz)

    def _design(self, points: Floats) -> Floats:
        matrix, slopes = self._rotation
        arms = points - (self.pivot or (0.0, 0.0, 0.0))
        by_angle = np.einsum("kij,nj->nik", slopes, arms) * (self._scale * ARC_SECOND)
        by_scale = (arms @ matrix.T)[:, :, None] * 1e-6
        return np.concatenate([np.tile(np.eye(3), (len(points), 1, 1)), by_angle, by_scale], axis=2)


def _turn(axis: int, angle: float) -> Floats:
    generator = _GENERATORS[axis]
    turn: Floats = np.eye(3) + math.sin(angle) * generator
    turn += (1 - math.cos(angle)) * (generator @ generator)
    return turn


def _small_rotation(
    source: Floats, target: Floats, weights: Floats, transposed: bool
) -> tuple[Floats, float]:
    """The model is linear in the scale and in scale × angle, so one solution is exact."""
    design = np.dstack([np.einsum("kij,nj->nik", _GENERATORS, source), source]).reshape(-1, 4)
    solution = least_squares(design, (target - source).reshape(-1, 1), np.repeat(weights, 3))[:, 0]
    scale = 1 + float(solution[3])
    if scale <= 0 or np.abs(solution[:3]).max() > 0.02 * scale:
        raise TransError(
            "The rotation exceeds 1°, too much for the small-angle formula. Use exact=True if "
            "that is real; otherwise check the ids and the axis order, or use robust=True."
        )
    return solution[:3] / (-scale if transposed else scale), scale


def _full_rotation(
    source: Floats, target: Floats, weights: Floats, transposed: bool
) -> tuple[Floats, float]:
    """The orthogonal Procrustes solution, which needs no starting values."""
    left, singular, right = np.linalg.svd((target * weights[:, None]).T @ source)
    signs = np.array([1, 1, np.sign(np.linalg.det(left @ right))])
    matrix = (left * signs) @ right
    matrix = matrix.T if transposed else matrix
    rx = math.atan2(-matrix[2, 1], matrix[2, 2])
    # Taking rx out first keeps the other two right at ry = ±90°, where rx is arbitrary.
    rest = matrix @ _turn(0, rx).T
    angles = [rx, math.atan2(rest[2, 0], rest[2, 2]), math.atan2(rest[0, 1], rest[1, 1])]
    return np.array(angles), float(singular @ signs / (weights @ (source**2).sum(axis=1)))
