"""Single columns: how they are stored, cleaned and coded."""
