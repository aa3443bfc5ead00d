"""Pictures of the studies and of the closed-loop trials."""
