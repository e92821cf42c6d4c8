"""What Prefect runs: the run, tile and update flows, the stage tasks, and the launcher of tiles."""
