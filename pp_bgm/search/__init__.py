"""From a Case to a verified Schedule: solve, replay, adjust, and solve again."""
