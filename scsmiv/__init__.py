"""Instrumental-variable survival analysis of trials with treatment switching."""
