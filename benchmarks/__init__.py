"""Measurements of accuracy, speed, memory and scale. `python -m benchmarks --help` lists them."""
