"""Layers other than imagery and labels."""
