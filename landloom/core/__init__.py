"""The run file, grids, legends, rasters, the store and errors."""
