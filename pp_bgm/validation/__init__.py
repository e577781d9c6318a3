"""Judges a schedule by what our simulation, pandapower and pandapipes make of it."""
