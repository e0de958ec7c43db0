"""Influences, resampling, tests and diagnostics, on arrays."""
