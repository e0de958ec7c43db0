"""The user's tables and options, matched to subjects and evaluated."""
