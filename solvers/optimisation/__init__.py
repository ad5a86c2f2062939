"""Finding the best steady state, or the best inputs for a run."""
