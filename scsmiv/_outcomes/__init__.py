"""The trial had nobody switched, whichever method adjusted it."""
