"""From a run file to a checked plan and its cost."""
