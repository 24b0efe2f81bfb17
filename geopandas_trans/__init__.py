"""Fit a coordinate transformation, see how far it can be trusted, apply it, and hand it on.

Importing the package adds `.trans` to GeoDataFrame and GeoSeries. The names in `__all__` are
public; the modules are not.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import accessor as _accessor
from . import dask as _dask
from ._version import __version__
from .errors import TransError, TransWarning
from .keys.base import Key
from .keys.helmert import Helmert3, Helmert7
from .keys.linear import Affine, Rigid, Similarity
from .keys.molodensky import Molodensky
from .keys.threads import set_threads

__all__ = [
    "Affine",
    "Bilinear",
    "Fit",
    "Grid",
    "Helmert3",
    "Helmert7",
    "Key",
    "Molodensky",
    "Pipeline",
    "Polynomial",
    "Projective",
    "Rigid",
    "Similarity",
    "TransError",
    "TransWarning",
    "__version__",
    "catalog",
    "catalog_key",
    "compare",
    "convert",
    "fit",
    "make_grid",
    "read_key",
    "read_links",
    "read_points",
    "set_threads",
    "write_key",
    "write_links",
    "write_report",
]

if _TYPE_CHECKING:
    from .estimate import Fit, fit
    from .fitting.compare import compare
    from .io.datasets.convert import convert
    from .io.key_files import read_key, write_key
    from .io.points.links import read_links, write_links
    from .io.points.read import read_points
    from .keys.catalog import catalog, catalog_key
    from .keys.grid import Grid
    from .keys.make_grid import make_grid
    from .keys.pipeline import Pipeline
    from .keys.polynomial import Bilinear, Polynomial
    from .keys.projective import Projective
    from .report.html import write_report
else:
    # A script that only uses the accessor should not wait for these, or for SciPy and GDAL.
    _ON_FIRST_USE = {
        "Fit": "estimate",
        "fit": "estimate",
        "compare": "fitting.compare",
        "convert": "io.datasets.convert",
        "read_key": "io.key_files",
        "write_key": "io.key_files",
        "read_links": "io.points.links",
        "write_links": "io.points.links",
        "read_points": "io.points.read",
        "catalog": "keys.catalog",
        "catalog_key": "keys.catalog",
        "Grid": "keys.grid",
        "make_grid": "keys.make_grid",
        "Pipeline": "keys.pipeline",
        "Bilinear": "keys.polynomial",
        "Polynomial": "keys.polynomial",
        "Projective": "keys.projective",
        "write_report": "report.html",
    }

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f".{_ON_FIRST_USE[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__


_accessor.register()
_dask.register()
