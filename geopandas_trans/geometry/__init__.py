"""Coordinates out of geometries and back."""
