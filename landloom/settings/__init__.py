"""The run file's schema, and legends."""
