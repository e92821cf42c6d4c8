"""What an operator does to a store: check, release, update and clean it."""
