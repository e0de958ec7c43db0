"""Point estimates of the structural model, and the linearization of each step."""
