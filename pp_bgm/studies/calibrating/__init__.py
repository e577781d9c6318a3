"""Fits the tables of a heat net to its log."""
