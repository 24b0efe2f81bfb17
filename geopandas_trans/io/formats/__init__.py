"""The file formats of keys."""
