"""Readers of imagery, labels and ancillary data, one per format."""
