"""Services that list imagery."""
