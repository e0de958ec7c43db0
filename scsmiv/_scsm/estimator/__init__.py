"""Point estimates, and the linearization of each step that inference runs on."""
