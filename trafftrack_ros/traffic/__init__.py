"""What traffic engineers want to know, derived from trajectories: counts, movements, measures and events."""
