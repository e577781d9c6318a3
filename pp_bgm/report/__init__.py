"""Summaries, pictures, CSV files and the HTML page of a result."""
