"""What is known of each subject at randomization, and who is left out."""
