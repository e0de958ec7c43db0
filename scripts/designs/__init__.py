"""Simulated trials beyond those of ``simulate_trial``, for validation and timing."""
