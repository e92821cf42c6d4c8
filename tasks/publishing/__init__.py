"""Products, releases and mosaics."""
