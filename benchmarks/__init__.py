"""Measurements of accuracy, speed, memory and scale. `python -m benchmarks --help` lists them."""

import gc

gc.set_threshold(100_000)  # before the imports, as the command line and the workers do
