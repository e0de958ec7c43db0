"""Simulated trials with known effects, and studies of estimators on them."""

from scsmiv._simulation.trial import simulate_trial
from scsmiv._simulation.truth import true_effects

__all__ = ["simulate_trial", "true_effects"]
