"""Local and remote files: archives, rasters, COGs, tables and text."""
