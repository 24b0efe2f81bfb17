"""Pairing, least squares and diagnostics."""
