"""Scenes from imagery products, a reader a format."""
