"""A schedule beside today's practice."""
