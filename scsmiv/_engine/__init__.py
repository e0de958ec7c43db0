"""Risk sets, influences, bands and tests for any linearized curve."""
