"""Which datums may stand in for WGS 84."""

import warnings

from pyproj import CRS
from pyproj.transformer import TransformerGroup

from .crs import end_of


def equals_wgs84(crs: CRS) -> bool:
    """WGS 84 itself, or a datum that EPSG ties to it with a null shift, such as ETRS89."""
    end, wgs84 = end_of(crs), end_of(CRS.from_epsg(4326))
    if not end.on_earth or not end.ellipsoid.matches(wgs84.ellipsoid):
        return False
    if end.same_datum(wgs84) or end.datum_name.startswith("International Terrestrial Reference"):
        return True
    with warnings.catch_warnings(action="ignore"):  # about grids that are not needed here
        group = TransformerGroup(end.lon_lat_crs, wgs84.lon_lat_crs, allow_ballpark=False)
    return any(option.definition.startswith("proj=noop") for option in group.transformers)
