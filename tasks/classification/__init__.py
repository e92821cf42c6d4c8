"""Models, and the class probabilities that they give."""
