"""Simulated trials with known effects, and studies of estimators on them."""

from scsmiv._simulation.study import run_study
from scsmiv._simulation.trial import simulate_trial
from scsmiv._simulation.truth import true_effects

__all__ = ["run_study", "simulate_trial", "true_effects"]
