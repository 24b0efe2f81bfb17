"""The numbers of a fit, as users see them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.special import stdtrit

from .._arrays import Floats
from ..errors import TransError, counted, listing, warn
from ..geodesy.crs import end_of
from ..geometry.shapes import as_points
from ..keys.base import Key
from ..keys.planar import check_same_crs
from ..keys.route import Request
from .models import MODELS
from .pairing import Pairs, pair
from .solve import Choice, Outcome, Solver
from .space import axes_at, geocentric, make_space


@dataclass(frozen=True, repr=False)
class Check:
    """A key tried on independent points: their `residuals`, as in a fit, and their `rmse`."""

    residuals: gpd.GeoDataFrame
    rmse: float
    unit: str

    def __repr__(self) -> str:
        lengths = self.residuals["residual"]
        return (
            f"Check on {counted(len(lengths), 'point')}: RMSE {self.rmse:.4g} {self.unit}, "
            f"worst {lengths.max():.4g} {self.unit} at {lengths.idxmax()}"
        )


def _rms(lengths: Any) -> float:
    return float(np.sqrt(np.mean(np.square(np.asarray(lengths)))))


def _residual_frame(pairs: Pairs, vectors: Floats, observed: int) -> gpd.GeoDataFrame:
    table = dict(zip(("vx", "vy", "vz"), vectors[:, :observed].T.copy(), strict=False))
    if observed == 3:
        table["vz"][pairs.flat] = np.nan
    table["residual"] = np.hypot(vectors[:, 0], vectors[:, 1])
    points = as_points(pairs.target)
    return gpd.GeoDataFrame(table, index=pairs.ids, geometry=points, crs=pairs.to_crs)


class Result:
    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @classmethod
    def _solved(cls, pairs: Pairs, choice: Choice) -> Self:
        result = cls(Solver(pairs).solve(choice))
        for message in result._alarms():
            warn(message)
        return result

    @property
    def key(self) -> Key:
        """The fitted key, with the CRSs of the control points."""
        return self._outcome.key

    @property
    def model(self) -> str:
        """The name of the model."""
        return self._outcome.choice.model

    @property
    def correction(self) -> str | None:
        """The name of the correction, if there is one."""
        return self._outcome.choice.correction

    @property
    def smoothing(self) -> float | None:
        """A spline's smoothing, as given or as found by "auto"."""
        return self._outcome.smoothing

    @property
    def unit(self) -> str:
        """The unit of the residuals."""
        return self._outcome.space.unit

    @property
    def _interpolates(self) -> bool:
        return MODELS[self.model].interpolator is not None

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """`value`, `std` and `unit`, by the constructor's names. Empty for `tps` and `tin`."""
        given = {} if self._interpolates else self._outcome.tested.key._parameters()
        table = {
            "value": np.array([value for value, _ in given.values()], dtype=float),
            "std": np.sqrt(np.diag(self.covariance)),
            "unit": [self.unit if unit == "target" else unit for _, unit in given.values()],
        }
        return pd.DataFrame(table, index=self.covariance.index)

    @cached_property
    def _cofactors(self) -> pd.DataFrame:
        tested = self._outcome.tested
        names = [] if self._interpolates else list(tested.key._parameters())
        root = tested.root[: len(names)]
        return pd.DataFrame(root @ root.T, index=names, columns=names)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the parameters, scaled by `sigma0` squared."""
        return self._cofactors * self.sigma0**2

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlations of the parameters."""
        scale = np.sqrt(np.diag(self._cofactors))
        return (self._cofactors / np.outer(scale, scale)).clip(-1, 1)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """`low` and `high` ends of each parameter's confidence interval, by Student's t."""
        if not 0 < level < 1:
            raise TransError("level is a probability between 0 and 1, such as 0.95.")
        value, half = (
            self.parameters["value"],
            stdtrit(self.dof, 0.5 + level / 2) * self.parameters["std"],
        )
        return pd.DataFrame({"low": value - half, "high": value + half})

    @cached_property
    def residuals(self) -> gpd.GeoDataFrame:
        """Target minus transformed source, at the targets and indexed by id.

        The columns are `vx`, `vy`, `vz` (in 3D), `residual` (the horizontal length), `used`,
        `redundancy`, `studentised`, `cv_residual` (the length when the point is left out of the
        fit) and `outlier`.
        """
        outcome = self._outcome
        frame = _residual_frame(outcome.pairs, outcome.residuals, outcome.space.observed)
        enabled = outcome.pairs.enabled
        suspects = outcome.tested.suspects(outcome.choice.alpha, enabled)
        frame = frame.assign(
            used=outcome.used,
            redundancy=outcome.redundancy,
            studentised=outcome.tested.studentised,
            cv_residual=np.hypot(outcome.left_out[:, 0], outcome.left_out[:, 1]),
            outlier=suspects | (enabled & ~outcome.used),
        )
        return frame[[*frame.columns.drop("geometry"), "geometry"]]

    @property
    def rmse(self) -> float:
        """The root mean square of the used points' horizontal residuals."""
        return _rms(np.hypot(*self._outcome.residuals[self._outcome.used, :2].T))

    @property
    def cv_rmse(self) -> float:
        """The same with each point left out in turn: the error to expect between the points."""
        return _rms(np.hypot(*self._outcome.left_out[self._outcome.used, :2].T))

    @property
    def dof(self) -> int:
        """Observations minus parameters. With a correction, those of the parametric part."""
        if self._interpolates:
            return round(2 * float(np.nansum(self._outcome.redundancy)))
        return self._outcome.tested.dof

    @property
    def sigma0(self) -> float:
        """The standard deviation of one coordinate; with `sigma=`, a factor near 1 if right."""
        outcome = self._outcome
        if not self._interpolates:
            return outcome.tested.sigma0
        squares = outcome.tested.weights * (outcome.residuals**2).sum(axis=1)
        freedom = 2 * np.nansum(outcome.redundancy)
        return float(np.sqrt(squares[outcome.used].sum() / freedom)) if self.dof else np.nan

    @property
    def outliers(self) -> list[Any]:
        """The ids that fail the outlier test or that `robust=True` rejected, worst first."""
        flagged = self.residuals[self.residuals["outlier"]]
        return list(flagged.sort_values("studentised", ascending=False).index.tolist())

    @property
    def unpaired(self) -> list[Any]:
        """The ids that are on one side only, and so were left out."""
        return list(self._outcome.pairs.unpaired)

    @property
    def warnings(self) -> list[str]:
        """Everything that a reader of the result should know."""
        outcome, messages = self._outcome, []
        if self.dof == 0 and np.isnan(self.cv_rmse):
            messages.append("There is no redundancy, so nothing was checked. Add control points.")
        elif outcome.choice.interpolator and not self.smoothing:
            messages.append(
                "The key passes through every point, so nothing was checked by the residuals. "
                "Judge it by the leave-one-out errors."
            )
        if self.outliers:
            kept = [label for label in self.outliers if self.residuals.at[label, "used"]]
            rejected = [label for label in self.outliers if label not in kept]
            if kept:
                messages.append(f"Probable blunders, still in the fit: {listing(kept)}.")
            if rejected:
                messages.append(f"Rejected as blunders: {listing(rejected)}.")
        return [*messages, *self._alarms(), *outcome.pairs.notes]

    def _alarms(self) -> list[str]:
        messages = list(self._outcome.space.notes)
        if self._outcome.folds:
            messages.append(
                f"The key folds the map over near {listing(self._outcome.folds)}. Check these "
                "points, or use a smoother model."
            )
        return messages

    def without(self, ids: Any) -> Self:
        """The same fit with these points disabled. They keep their residuals."""
        return self._solved(self._outcome.pairs.without(ids), self._outcome.choice)

    def check(self, source: Any, target: Any, *, on: str | None = None) -> Check:
        """Try the key on points that took no part in the fit, paired as the fit's were."""
        own = self._outcome.pairs
        pairs = pair(source, target, on or own.on)
        on_datums = MODELS[self.model].on_datums
        self.key._bind(Request(pairs.from_crs, pairs.to_crs))
        if not on_datums:
            check_same_crs(pairs.to_crs, own.to_crs, None, "The target")
        options = dict(self._outcome.space.key_options)
        flat = pairs.flat
        if flat.all():
            options.update(heights=None, from_geoid=None, to_geoid=None)
        space = make_space(replace(pairs, enabled=~flat | flat.all()), on_datums, options)
        frame = _residual_frame(pairs, space.residuals(self.key), space.observed)
        if frame["residual"].isna().any():
            outside = frame.index[frame["residual"].isna()]
            raise TransError(f"The key has no value at {listing(outside)}. Leave these out.")
        if pairs.unpaired:
            warn(f"Check points without a partner are left out: {listing(pairs.unpaired)}.")
        return Check(frame, _rms(frame["residual"]), self.unit)

    def uncertainty(self, layer: Any) -> pd.Series:
        """The standard deviation, √(σx² + σy²), that the key's own error gives each feature.

        `layer` is on the source side. A line or polygon gets the value of its worst vertex.
        """
        outcome = self._outcome
        if outcome.choice.interpolator:
            raise TransError(
                "uncertainty() is for parametric models. Judge an interpolation by cv_rmse, "
                "residuals.cv_residual and check()."
            )
        route = self.key._bind(Request(layer.crs))
        points, rows = shapely.get_coordinates(
            layer.geometry.array, include_z=True, return_index=True
        )
        route.run_or_raise(points, "vertex of row", layer.index[rows])
        worst = np.full(len(layer), np.nan)
        for start in range(0, len(points), 100_000):
            part = slice(start, start + 100_000)
            np.fmax.at(worst, rows[part], self._spread(points[part], layer.crs))
        return pd.Series(worst * self.sigma0, index=layer.index, name="uncertainty")

    def _spread(self, points: Floats, crs: Any) -> Floats:
        tested = self._outcome.tested
        sample = tested.space.sample
        if sample.ellipsoids is None:
            design = tested.key._design(points[:, : sample.source.shape[1]])
        else:
            points = geocentric(points, crs, None, "vertex", ())
            design = axes_at(points, end_of(crs).ellipsoid) @ tested.key._design(points)
        spread: Floats = np.linalg.norm(design[:, :2] @ tested.root, axis=(1, 2))
        return spread
