"""Plans, recipes, and the Prefect flows that carry them out."""
