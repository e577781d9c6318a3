"""Reads the columns of any of the user's tables, with their profiles."""
