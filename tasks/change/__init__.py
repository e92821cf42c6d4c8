"""Spectral change between epochs."""
