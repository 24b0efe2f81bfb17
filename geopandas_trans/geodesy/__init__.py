"""Ellipsoids, geocentric conversion, geoids and the two ends of a CRS."""
