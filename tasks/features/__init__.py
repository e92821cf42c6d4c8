"""What a classifier sees."""
