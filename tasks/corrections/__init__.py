"""Corrections of reflectance for the view, the illumination of slopes and misregistration."""
