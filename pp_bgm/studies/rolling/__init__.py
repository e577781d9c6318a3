"""A long period as a chain of windows."""
