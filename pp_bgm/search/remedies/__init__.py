"""What mends a schedule that does not hold, or settles a choice that the solver cannot make."""
