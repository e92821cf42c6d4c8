"""Accuracy, area and agreement."""
