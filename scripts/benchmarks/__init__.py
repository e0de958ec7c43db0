"""The tables of the performance page, each beside the work that it times."""
