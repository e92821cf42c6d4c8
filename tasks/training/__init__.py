"""Training samples from labels."""
