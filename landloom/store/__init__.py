"""The store, the steps that fill it, and their artifacts."""
