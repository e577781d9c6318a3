"""Bernstein, Radau and Galerkin matrices, and the fit of profiles."""
