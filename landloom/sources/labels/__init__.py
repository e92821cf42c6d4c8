"""Labels from maps, points and polygons."""
