"""The trust-region loop. It knows no heat."""
