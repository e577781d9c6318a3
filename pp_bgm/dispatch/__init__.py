"""Every loop: solve, replay, adjust, and solve again."""
