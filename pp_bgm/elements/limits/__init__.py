"""Limits of a heat net. Each class in a file of this folder is a `LimitKind`."""
