"""Warnings about a trial that can be read, but probably not as it was meant."""
