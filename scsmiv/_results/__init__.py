"""What users get back from a fit: labelled views of the inference."""
