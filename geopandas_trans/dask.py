"""`.trans` on dask-geopandas frames, without importing Dask for those who do not use it."""

import sys
from collections.abc import Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from .accessor import Accessor, Descriptor, transform_layer
from .geometry.job import Job
from .keys.base import Key
from .keys.route import Request
from .keys.threads import serial

_PACKAGE = "dask_geopandas"


class DaskAccessor(Accessor):
    def _transformed(self, job: Job, key: Key, request: Request) -> Any:
        # A route holds closures, so workers get the key and bind it for themselves.
        work = _Partition(key, request, job.errors, job.max_segment)
        result = self._layer.map_partitions(work, meta=work(self._layer._meta))
        result.spatial_partitions = None
        return result

    def _bounds(self) -> Any:
        return self._layer.total_bounds.compute()


class _Partition:
    def __init__(self, key: Key, request: Request, errors: str, max_segment: float | None) -> None:
        self._key, self._request, self._options = key, request, (errors, max_segment)

    def __call__(self, layer: Any) -> Any:
        with serial():
            return transform_layer(
                layer, layer.geometry, Job(self._key._bind(self._request), *self._options)
            )


def _attach(module: Any) -> None:
    module.GeoDataFrame.trans = module.GeoSeries.trans = Descriptor(DaskAccessor)


class _AfterImport(MetaPathFinder):
    """Lets the usual finders find dask-geopandas, and attaches the accessor once it has run."""

    _searching = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != _PACKAGE or self._searching:
            return None
        self._searching = True
        try:
            spec = find_spec(name)
        finally:
            self._searching = False
        if spec is None or spec.loader is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_attach(module: ModuleType) -> None:
            execute(module)
            if module.__name__ == _PACKAGE:
                _attach(module)

        spec.loader.exec_module = execute_and_attach  # type: ignore[method-assign]
        return spec


def register() -> None:
    if _PACKAGE in sys.modules:
        _attach(sys.modules[_PACKAGE])
    else:
        sys.meta_path.insert(0, _AfterImport())
