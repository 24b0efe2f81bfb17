"""Control points, key files and datasets."""
