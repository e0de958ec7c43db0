"""The time scale, and periods of follow-up."""
