"""A route applied to an array of shapely geometries."""

from collections.abc import Sequence

import numpy as np
import shapely

from .._arrays import Mask
from ..errors import warn
from .job import Failures, Geometries, Job, invalid_message, invalid_polygons
from .wkb import Packed


def transform_shapes(job: Job, shapes: Geometries, labels: Sequence[object]) -> Geometries:
    result = shapes.copy()
    # 0 for a missing geometry, and 4 for XYZM; 3 is Z or M.
    dimension = shapely.get_coordinate_dimension(shapes)
    present = ~shapely.is_empty(shapes) & (dimension > 0)
    has_z, has_m = dimension > 2, dimension > 2
    has_z[has_z], has_m[has_m] = shapely.has_z(shapes[has_z]), shapely.has_m(shapes[has_m])
    # shapely's own mapping drops M, and can add neither Z nor vertices.
    by_wkb = has_m | (job.max_segment is not None) | (job.route.adds_z & ~has_z)
    failures = []
    for chosen, mapping in ((present & ~by_wkb, _map_directly), (present & by_wkb, _map_as_wkb)):
        if chosen.any():
            rows = slice(None) if chosen.all() else chosen
            result[rows], failed = mapping(job, shapes[rows], has_z[rows])
            if failed:
                failures.append(Failures(np.flatnonzero(chosen)[failed.rows], failed.vertex))
    if failures:
        lost = np.sort(np.concatenate([failed.rows for failed in failures]))
        first = min(failures, key=lambda failed: int(failed.rows[0]))
        warn(job.settle([labels[row] for row in lost], first.vertex, "row"))
    if job.route.bends:
        broken = invalid_polygons(result)
        broken = broken[shapely.is_valid(shapes[broken])]
        if broken.size:
            warn(invalid_message([labels[row] for row in broken], "rows"))
    return result


def _map_directly(job: Job, shapes: Geometries, has_z: Mask) -> tuple[Geometries, Failures | None]:
    given = shapely.get_coordinates(shapes, include_z=bool(has_z.any()))
    coords, failed = job.route.run(given)
    if not failed.any():
        return shapely.set_coordinates(shapes.copy(), coords), None
    rows = np.unique(shapely.get_coordinates(shapes, return_index=True)[1][failed])
    coords[failed] = 0  # NaN would leave a ring unclosed
    result = shapely.set_coordinates(shapes.copy(), coords)
    result[rows] = None
    return result, Failures(rows, given[failed.argmax()])


def _map_as_wkb(job: Job, shapes: Geometries, has_z: Mask) -> tuple[Geometries, Failures | None]:
    shapes = shapes.copy()
    rings = shapely.get_type_id(shapes) == shapely.GeometryType.LINEARRING  # WKB has no such type
    shapes[rings] = shapely.polygons(shapes[rings])
    done = job.rewrite(Packed.of(shapely.to_wkb(shapes, flavor="iso")))
    blobs = np.array(done.packed.blobs(), dtype=object)
    if done.failures:
        blobs[done.failures.rows] = None
    result = shapely.from_wkb(blobs)
    result[rings] = shapely.get_exterior_ring(result[rings])
    return result, done.failures
