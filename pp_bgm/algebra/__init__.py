"""Quadratic programs stated over whole arrays, and their form as a Pyomo model."""
