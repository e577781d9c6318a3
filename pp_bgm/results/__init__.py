"""A solved schedule: its trajectories under the names of the result tables."""
