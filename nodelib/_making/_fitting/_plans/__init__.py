"""Plans: one rule whose points are all fixed before any sample is known."""
