"""Many solves: a rolling horizon, and sweeps."""
