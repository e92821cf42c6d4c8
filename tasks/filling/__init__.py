"""Estimates for pixels that were not observed."""
