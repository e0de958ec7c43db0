"""What all models and their results have in common."""
