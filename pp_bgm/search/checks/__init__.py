"""Further judges of a schedule, each of which says how the plan must change for it."""
