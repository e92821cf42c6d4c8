"""Simulated Landsat archives with a known truth."""

from landloom.simulate.archive import Simulation, simulate

__all__ = ["Simulation", "simulate"]
