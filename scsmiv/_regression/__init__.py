"""Regressions, curves and the bootstrap, on arrays alone."""
