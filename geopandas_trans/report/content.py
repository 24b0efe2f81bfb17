"""What a report says, as plain strings that each view lays out in its own way."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..fitting.result import Result
from ..geodesy.crs import describe
from ..keys.helmert import Helmert7

_CONVENTIONS = {
    "coordinate_frame": "coordinate frame (EPSG 9607)",
    "position_vector": "position vector (EPSG 9606)",
}
_INTERPOLATORS = {
    "idw": "the inverse-distance mean of the residuals",
    "tps": "a thin-plate spline of the residuals",
    "tin": "the residuals, linear within Delaunay triangles",
}


@dataclass(frozen=True)
class Table:
    """`flags` marks each row as "outlier", "unused" or ""."""

    title: str
    header: list[str]
    rows: list[list[str]]
    flags: list[str]


@dataclass(frozen=True)
class Content:
    title: str
    facts: list[tuple[str, str]]
    equation: str
    warnings: list[str]
    tables: list[Table]


def content(result: Result, most_points: int | None = None) -> Content:
    outcome = result._outcome
    tables = [_residual_table(result, most_points)]
    if len(result.parameters):
        tables.insert(0, _parameter_table(result))
    equation = outcome.tested.key._equation if len(result.parameters) else "an affine trend"
    if outcome.choice.interpolator:
        equation += f"; plus {_INTERPOLATORS[outcome.choice.interpolator]}"
    title = f"{outcome.choice.label} fit{', robust' if outcome.choice.robust else ''}"
    return Content(title, _facts(result), equation, result.warnings, tables)


def _decimals(result: Result) -> int:
    """Enough for three digits of a typical error, and never finer than a tenth of a millimetre."""
    typical = np.nanmax([result.rmse, result.cv_rmse, 1e-30])
    finest = 9 if result.unit in ("degree", "grad") or result.unit == "units" else 4
    return min(max(2 - math.floor(math.log10(typical)), 1), finest if typical > 1e-9 else 4)


def _number(value: float, decimals: int) -> str:
    return "–" if math.isnan(value) else f"{value:z.{decimals}f}"


def _facts(result: Result) -> list[tuple[str, str]]:
    outcome, decimals = result._outcome, _decimals(result)
    trend, weighted = outcome.tested.key, outcome.pairs.sigma is not None

    def length(value: float, unit: str = result.unit) -> str:
        return "not available" if math.isnan(value) else f"{_number(value, decimals)} {unit}"

    facts = [("From", describe(result.key.from_crs)), ("To", describe(result.key.to_crs))]
    if isinstance(trend, Helmert7):
        exact = ", full rotation matrix" if trend.exact else ""
        facts.append(
            ("Convention", f"{_CONVENTIONS[str(trend.convention)]}{exact}, source → target")
        )
    if outcome.space.sample.ellipsoids:
        facts.append(("Heights", _heights(trend, outcome.space.observed)))
    if result.smoothing:
        automatic = ", by cross-validation" if outcome.choice.smoothing == "auto" else ""
        facts.append(("Smoothing", f"{result.smoothing:.3g}{automatic}"))
    sigma0 = length(result.sigma0)
    if weighted and result.dof:
        sigma0 = f"{result.sigma0:.2f} times the stated sigma"
    before = ", before the correction" if result.correction else ""
    return [
        *facts,
        ("Points", f"{outcome.used.sum()} used of {len(outcome.used)}"),
        ("RMSE", f"{length(result.rmse)} at the control points"),
        ("CV RMSE", f"{length(result.cv_rmse)}, each point left out in turn"),
        ("sigma0", f"{sigma0}, dof {result.dof}{before}"),
    ]


def _heights(key: Any, observed: int) -> str:
    if observed == 2:
        return "not used; Z is kept"
    geoids = [(name, getattr(key, name)) for name in ("from_geoid", "to_geoid")]
    given = [f"{name} {value}" for name, value in geoids if value is not None]
    return "fitted in 3D, " + (", ".join(given) or "both sides taken as ellipsoidal")


def _parameter_table(result: Result) -> Table:
    # Parameters are strongly correlated, so they need more digits than their std suggests.
    decimals = {"m": 4, "arcsec": 6, "ppm": 6}
    rows = []
    for name, (value, std, unit) in result.parameters.iterrows():
        shown = _number(value, decimals[unit]) if unit in decimals else f"{value:z.12g}"
        spread = "–" if math.isnan(std) else f"± {float(f'{std:.2g}'):g}"
        rows.append([name, shown, spread, unit])
    return Table("Parameters", ["", "value", "std", "unit"], rows, [""] * len(rows))


def _residual_table(result: Result, most: int | None) -> Table:
    frame, decimals = result.residuals, _decimals(result)
    axes = (
        " east, north" + ", up" * ("vz" in frame) if result._outcome.space.sample.ellipsoids else ""
    )
    title = f"Residuals, target minus transformed source ({result.unit}{axes})"
    if most is not None and len(frame) > most:
        title += f", the worst {most} of {len(frame)}"
        order = ["outlier", "cv_residual", "residual"]
        frame = frame.sort_values(order, ascending=False).head(most)
    lengths = [name for name in ("vx", "vy", "vz", "residual", "cv_residual") if name in frame]
    rows, flags = [], []
    for label, row in zip(frame.index, frame.itertuples(), strict=True):
        notes = ["outlier"] * row.outlier + ["not used"] * (not row.used)
        cells = [_number(getattr(row, name), decimals) for name in lengths]
        ratios = [_number(row.redundancy, 2), _number(row.studentised, 1)]
        rows.append([str(label), *cells, *ratios, ", ".join(notes)])
        flags.append("outlier" if row.outlier else "" if row.used else "unused")
    return Table(title, ["id", *lengths, "redundancy", "studentised", ""], rows, flags)
