"""Judges a schedule by what the replay and the simulators make of it."""
